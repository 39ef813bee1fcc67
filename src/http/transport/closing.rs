//! Closing a connection so that its last answer arrives.

use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

/// How long to keep reading before closing. A close with unread input resets the connection, which can destroy our last
/// answer on its way.
pub(super) const LINGER: Duration = Duration::from_millis(500);
/// For a connection that is over a limit.
pub(super) const SHORT_LINGER: Duration = Duration::from_millis(20);

/// Sends `last_words`, and reads on until the client closes its side or `linger` has passed.
pub(super) async fn close(stream: &mut TcpStream, last_words: &[u8], linger: Duration) {
    let closing = async {
        stream.write_all(last_words).await?;
        stream.shutdown().await?;
        let mut discarded = vec![0; 16 << 10];
        while stream.read(&mut discarded).await? > 0 {}
        std::io::Result::Ok(())
    };
    let _ = tokio::time::timeout(linger, closing).await;
}
