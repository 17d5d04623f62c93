//! ffmpeg plays from nginx through the cluster.

use std::path::Path;
use std::process::Command;

use tiercast_test_support::program;
use tiercast_tests::{Live, Nginx, Outcome};

use super::case::MIB;

/// Twelve seconds of noise with a tone: several slices long, and quick to make.
const FILM: &str = "-f lavfi -i testsrc2=size=320x240:rate=25,noise=alls=40:allf=t \
    -f lavfi -i sine -t 12 -c:v libx264 -preset ultrafast -b:v 4M -g 25 -c:a aac film.mp4";

fn ffmpeg(program: &Path, directory: &Path, args: &str) -> String {
    let mut command = Command::new(program);
    command.env_clear().current_dir(directory).args(["-nostdin", "-v", "error", "-xerror"]);
    Outcome::of(command.args(args.split(' '))).ok()
}

#[test]
fn an_mp4_with_a_seek_and_an_hls_stream_play_as_from_the_source() {
    let (Some(program), Some(nginx)) = (program("ffmpeg"), Nginx::start()) else { return };
    let run = |args: &str| ffmpeg(&program, &nginx.root(), args);
    run(FILM);
    run("-i film.mp4 -c copy -hls_time 2 -hls_playlist_type vod film.m3u8");
    assert!(nginx.root().join("film.mp4").metadata().unwrap().len() > 4 * MIB);
    let live = Live::start(&nginx.url(), &["regional.count=2"]);

    // The MP4's index is at its end, so even a viewing from the start begins with a seek.
    let viewings =
        [("-ss 8 -i", "film.mp4", 100), ("-i", "film.mp4", 300), ("-i", "film.m3u8", 300)];
    let play = |open: &str, source: &str| run(&format!("{open} {source} -c copy -f framemd5 -"));
    let watch =
        |region| viewings.map(|(open, name, _)| play(open, &live.url(region, &format!("/{name}"))));
    let sources = viewings.map(|(open, name, frames)| {
        let sums = play(open, name);
        assert!(sums.lines().filter(|line| line.starts_with("0,")).count() >= frames);
        sums
    });

    assert!(watch(0) == sources, "the first viewing differs from the source");
    let asked = nginx.log();
    assert!(asked.iter().any(|line| line.starts_with("/film.mp4 206")), "{asked:?}");
    for region in [0, 1] {
        assert!(watch(region) == sources, "a later viewing in region {region} differs");
    }
    assert_eq!(nginx.log(), asked);
}
