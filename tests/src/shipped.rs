//! What users are given: the package, the image made of it, and Compose projects of that image.

use std::fs;
use std::path::PathBuf;
use std::process::{self, Command};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex, PoisonError, Weak};

use serde_json::Value;
use tiercast_test_support::program;

use crate::{Outcome, Sandbox, binary, checkout};

/// Tests that overlap in time share one value, and the last of them cleans it up.
fn shared<T>(kept: &Mutex<Weak<T>>, make: impl FnOnce() -> Option<T>) -> Option<Arc<T>> {
    let mut kept = kept.lock().unwrap_or_else(PoisonError::into_inner);
    let value = kept.upgrade().or_else(|| make().map(Arc::new))?;
    *kept = Arc::downgrade(&value);
    Some(value)
}

/// A name that nobody else's image or project has.
fn unique_name() -> String {
    static COUNT: AtomicU32 = AtomicU32::new(0);
    format!("tiercast-test-{}-{}", process::id(), COUNT.fetch_add(1, Ordering::Relaxed))
}

/// Runs the Docker client to its end.
pub fn docker(args: &[&str]) -> Outcome {
    Outcome::of(Command::new("docker").args(args))
}

/// The package, moved away from where it was laid out.
pub struct Package(Sandbox);

impl Package {
    /// `None` if the test is skipped.
    pub fn get() -> Option<Arc<Self>> {
        static KEPT: Mutex<Weak<Package>> = Mutex::new(Weak::new());
        shared(&KEPT, || {
            program("patchelf")?;
            let package = Self(Sandbox::default());
            let (built, first) = (binary("tiercast").with_file_name(""), package.0.path("first"));
            let mut script = Command::new(checkout().join("scripts/package"));
            Outcome::of(script.env("CARGO", env!("CARGO")).args([&built, &first])).ok();
            fs::rename(first, package.root()).unwrap();
            Some(package)
        })
    }

    /// The folder that holds `bin` and `lib`.
    pub fn root(&self) -> PathBuf {
        self.0.path("moved here")
    }
}

/// The container image, removed with the last test that uses it.
pub struct Image {
    tag: String,
    _package: Arc<Package>,
}

impl Image {
    /// `None` where there is no Docker daemon, even in CI.
    pub fn get() -> Option<Arc<Self>> {
        static KEPT: Mutex<Weak<Image>> = Mutex::new(Weak::new());
        if !Command::new("docker").arg("info").output().is_ok_and(|it| it.status.success()) {
            tiercast_test_support::say_skipped("a Docker daemon");
            return None;
        }
        shared(&KEPT, || {
            let (package, tag) = (Package::get()?, unique_name());
            let mut script = Command::new(package.root().join("share/tiercast/deploy/image"));
            Outcome::of(script.arg(package.root()).arg(&tag)).ok();
            Some(Self { tag, _package: package })
        })
    }

    /// One of the scripts in `deploy`, set to use this image.
    pub fn script(&self, name: &str) -> Command {
        let mut command = Command::new(checkout().join("deploy").join(name));
        command.env("TIERCAST_IMAGE", &self.tag);
        command
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        docker(&["image", "rm", "--force", &self.tag]);
    }
}

/// The running containers of a Compose file. They and their volumes end when this is dropped.
pub struct Project {
    image: Arc<Image>,
    file: PathBuf,
    name: String,
}

impl Project {
    /// Starts a live cluster, and waits until it serves.
    pub fn live(image: Arc<Image>, file: PathBuf) -> Self {
        // Docker would ask the host's resolver for the name of a container that has been cut off.
        let text = fs::read_to_string(&file).unwrap();
        let closed = text.replacen("  dns_search:", "  dns: [\"127.0.0.1\"]\n  dns_search:", 1);
        assert_ne!(closed, text);
        fs::write(&file, closed).unwrap();
        let project = Self { image, file, name: unique_name() };
        let said = Outcome::of(project.image.script("live").arg(&project.file).arg(&project.name));
        assert!(said.ok().contains(" listening on http://127.0.0.1:"));
        project
    }

    /// Runs a Compose command on the project.
    pub fn compose(&self, args: &[&str]) -> Outcome {
        let mut command = self.image.script("compose");
        command.arg("--file").arg(&self.file).args(["--project-name", &self.name]);
        Outcome::of(command.args(args))
    }

    /// The id of a service's container.
    pub fn container(&self, service: &str) -> String {
        let project = format!("--filter=label=com.docker.compose.project={}", self.name);
        let service = format!("--filter=label=com.docker.compose.service={service}");
        docker(&["ps", "--all", "--quiet", &project, &service]).ok().trim().into()
    }

    /// What Docker knows of a service's container.
    pub fn inspect(&self, service: &str) -> Value {
        docker(&["inspect", &self.container(service)]).json()[0].take()
    }

    /// The address on the host of a service's HTTP port.
    pub fn address(&self, service: &str) -> String {
        docker(&["port", &self.container(service), "8080"]).ok().trim().into()
    }

    /// The network that joins the services.
    pub fn network(&self) -> String {
        format!("{}_default", self.name)
    }
}

impl Drop for Project {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.compose(&["logs", "--tail=20"]).stdout);
        }
        self.compose(&["down", "--volumes", "--timeout=1"]);
    }
}
