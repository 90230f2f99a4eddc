use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use super::{Client, Server};

pub struct Request {
    /// The number of the connection that the request came on, from 0.
    pub connection: usize,
    pub head: String,
}

impl Request {
    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(": "));
        headers.find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }
}

/// A forward proxy that records its requests.
pub struct Proxy {
    pub address: String,
    requests: Arc<Mutex<Vec<Request>>>,
}

impl Proxy {
    /// Starts a proxy. `answer` gets a request's head and body, and returns a status and a body.
    fn start(answer: impl Fn(&str, String) -> (u16, String) + Clone + Send + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self { address: listener.local_addr().unwrap().to_string(), requests: Arc::default() };
        let requests = proxy.requests.clone();
        thread::spawn(move || {
            for (connection, stream) in listener.incoming().enumerate() {
                let requests = requests.clone();
                let answer = answer.clone();
                let mut stream = BufReader::new(stream.unwrap());
                thread::spawn(move || {
                    while let Some((request, body)) = read_request(&mut stream, connection) {
                        let head = request.head.clone();
                        requests.lock().unwrap().push(request);
                        let (status, body) = answer(&head, body);
                        let length = body.len();
                        write!(stream.get_mut(), "HTTP/1.1 {status} \r\nContent-Length: {length}\r\n\r\n{body}").ok();
                    }
                });
            }
        });
        proxy
    }

    pub fn answering(status: u16) -> Self {
        Self::start(move |_, _| (status, String::new()))
    }

    /// A proxy that forwards absolute-form requests for this server, and refuses all others.
    pub fn forwarding_to(server: &Server) -> Self {
        Self::forwarding_after(server, |_| ())
    }

    /// A proxy like [`Self::forwarding_to`], which first calls `hold_up` with each request's path.
    pub fn forwarding_after(server: &Server, hold_up: fn(&str)) -> Self {
        let address = server.address.clone();
        Self::start(move |head, body| {
            let words: Vec<_> = head.split(' ').collect();
            let Some(path) = words[1].strip_prefix(&format!("http://{address}")) else { return (403, String::new()) };
            hold_up(path);
            let answer = Client::new(&address).send(words[0], path, body);
            (answer.status, answer.text)
        })
    }

    pub fn request_count(&self) -> usize {
        self.requests.lock().unwrap().len()
    }

    pub fn take_requests(&self) -> Vec<Request> {
        std::mem::take(&mut self.requests.lock().unwrap())
    }
}

fn read_request(stream: &mut BufReader<TcpStream>, connection: usize) -> Option<(Request, String)> {
    let mut request = Request { connection, head: String::new() };
    while !request.head.ends_with("\r\n\r\n") {
        if stream.read_line(&mut request.head).ok()? == 0 {
            return None;
        }
    }
    let length = request.header("content-length").map_or(0, |length| length.parse().unwrap());
    let mut body = String::new();
    stream.take(length).read_to_string(&mut body).ok()?;
    Some((request, body))
}
