//! Bodies arrive as they are, or the client sees an error.

use std::io::{ErrorKind, Write};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use http_body_util::BodyExt;

use super::*;
use crate::Client;

/// Text with no zero in it, so that one byte of the placeholder would show.
fn pattern(range: Range<usize>) -> String {
    range.map(|at| char::from(b'a' + (at % 23) as u8)).collect()
}

/// Serves `/START/END` from a file, in chunks if the query says so.
async fn file_server(length: usize) -> Running {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(pattern(0..length).as_bytes()).unwrap();
    let file = Arc::new(file);
    Running::start(ROOMY, None, move |request| {
        let (start, end) = request.uri().path()[1..].split_once('/').unwrap();
        let range = start.parse().unwrap()..end.parse().unwrap();
        let mut response = Response::new(Content::File { file: file.clone(), range });
        if request.uri().query() == Some("chunked") {
            response.headers_mut().insert("transfer-encoding", "chunked".parse().unwrap());
        }
        response
    })
    .await
}

#[tokio::test]
async fn parts_of_a_file_arrive_exactly_and_in_order() {
    // The largest overflows both the socket's buffer and one vectored write.
    let ranges = [7..9, 0..0, 3..9_000_000, 65_535..131_073, 1..65_537];
    let front = file_server(9_000_000).await;
    let path = |range: &Range<usize>| format!("/{}/{}", range.start, range.end);
    let pipeline: String = ranges.iter().map(|it| get(&path(it), "keep-alive")).collect();
    let text = rest(front.send(pipeline + &get("/0/1", "close")).await).await;
    let responses = text.split("HTTP/1.1 200 OK").skip(1);
    let bodies: Vec<_> = responses.map(|it| it.split_once("\r\n\r\n").unwrap().1).collect();
    assert_eq!(bodies.len(), ranges.len() + 1);

    let mut http2 = front.http2().await;
    for (range, body) in ranges.into_iter().zip(bodies) {
        let response = http2.send_request(get2(&path(&range))).await.unwrap();
        let copied = response.collect().await.unwrap().to_bytes();
        assert!(body == pattern(range.clone()) && copied == body, "{range:?}");
    }
}

#[tokio::test]
async fn a_file_can_be_framed_as_a_chunk() {
    let text = file_server(100).await.get("/0/16?chunked").await;
    assert!(text.ends_with(&format!("\r\n\r\n10\r\n{}\r\n0\r\n\r\n", pattern(0..16))), "{text}");
}

#[tokio::test]
async fn a_file_that_is_too_short_is_an_error_and_is_not_padded() {
    let front = file_server(100).await;
    let text = front.get("/90/200").await;
    assert!(text.contains("Content-Length: 110\r\n"), "{text}");
    assert!(text.ends_with(&format!("\r\n\r\n{}", pattern(90..100))), "{text}");
    let response = front.http2().await.send_request(get2("/90/200")).await;
    assert!(async { response?.collect().await }.await.is_err());
}

/// Streams "12345", and fails after it if the path says so. The query is the announced length.
fn faulty(request: Request<Upload>) -> Response<Content> {
    let fails = request.uri().path() == "/fails";
    let end = stream::once(tokio::task::yield_now())
        .flat_map(move |()| stream::iter(fails.then(|| Err("broken".into()))));
    let chunks = stream::iter(["123", "", "45"]).map(|text| Ok(text.into())).chain(end);
    let mut response = Response::new(Content::Stream(chunks.boxed()));
    if let Some(length) = request.uri().query() {
        response.headers_mut().insert("content-length", length.parse().unwrap());
    }
    response
}

#[tokio::test]
async fn a_stream_that_fails_or_has_the_wrong_length_never_ends_cleanly() {
    let front = Running::start(ROOMY, None, faulty).await;
    let mut http2 = front.http2().await;
    let broken = ["/fails", "/fails?5", "/fails?6", "/ends?6", "/ends?4", "/ends?3"];
    for path in broken.into_iter().chain(["/ends", "/ends?5"]) {
        let io = TokioIo::new(front.send("").await);
        let (mut http1, connection) = hyper::client::conn::http1::handshake(io).await.unwrap();
        tokio::spawn(connection);
        let request = Request::get(path).header("host", "a").body(Empty::<Bytes>::new()).unwrap();
        for response in [http1.send_request(request).await, http2.send_request(get2(path)).await] {
            let body = soon(async { response?.collect().await }).await.ok().map(|it| it.to_bytes());
            assert_eq!(body, (!broken.contains(&path)).then(|| "12345".into()), "{path}");
        }
    }
}

#[tokio::test]
async fn a_body_that_only_the_close_ends_is_reset_if_it_fails() {
    let front = Running::start(ROOMY, None, faulty).await;
    assert!(rest(front.send("GET /ends HTTP/1.0\r\n\r\n").await).await.ends_with("\r\n12345"));
    let mut stream = front.send("GET /fails HTTP/1.0\r\n\r\n").await;
    let error = soon(stream.read_to_end(&mut Vec::new())).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::ConnectionReset);
}

#[tokio::test]
async fn a_client_that_reads_nothing_leaves_little_in_the_kernel() {
    let taken = Arc::new(AtomicUsize::new(0));
    let counted = taken.clone();
    let front = Running::start(ROOMY, None, move |_| {
        let counted = counted.clone();
        let endless = stream::repeat_with(move || {
            counted.fetch_add(1 << 14, Ordering::Relaxed);
            Ok(vec![0; 1 << 14].into())
        });
        Response::new(Content::Stream(endless.boxed()))
    })
    .await;
    let client = front.send(get("/", "close")).await;
    // Too early a look reads too low, and cannot fail the test.
    let mut before = 0;
    while before == 0 || before != taken.load(Ordering::Relaxed) {
        before = taken.load(Ordering::Relaxed);
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    let received = socket2::SockRef::from(&client).recv_buffer_size().unwrap();
    assert!(before < received + (512 << 10), "{before} bytes");
}

#[tokio::test]
async fn head_keeps_the_length_and_has_no_body() {
    let front = Running::start(ROOMY, None, faulty).await;
    let text = rest(front.send("HEAD /ends?5 HTTP/1.0\r\n\r\n").await).await;
    assert!(text.contains("Content-Length: 5\r\n") && text.ends_with("\r\n\r\n"), "{text}");
    let request = Request::head("http://a/ends?5").body(Empty::new()).unwrap();
    let response = front.http2().await.send_request(request).await.unwrap();
    assert_eq!(response.headers()["content-length"], "5");
    assert_eq!(response.collect().await.unwrap().to_bytes(), "");
}

#[tokio::test]
async fn a_client_that_has_finished_writing_is_answered_and_known() {
    let front = Running::start(ROOMY, None, |request| {
        let Client(address) = request.extensions().get().unwrap();
        Response::new(Content::Bytes(address.to_string().into()))
    })
    .await;
    let mut stream = front.send(get("/", "keep-alive")).await;
    let address = stream.local_addr().unwrap().to_string();
    stream.shutdown().await.unwrap();
    assert!(rest(stream).await.ends_with(&address));
}

#[tokio::test]
async fn a_request_needs_one_host() {
    let front = Running::start(ROOMY, None, hello).await;
    for hosts in ["", "Host: a\r\nHost: b\r\n"] {
        let request = format!("GET / HTTP/1.1\r\n{hosts}Connection: close\r\n\r\n");
        assert!(rest(front.send(request).await).await.starts_with("HTTP/1.1 400"));
    }
}
