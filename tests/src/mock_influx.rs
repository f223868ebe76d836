//! Mocks of InfluxDB 2 and 3. A proxy behaves as their documentation and source say, and stores in a real InfluxDB
//! 1.6.7.

use crate::{Influx, http, now, sleep};
use reqwest::Url;
use serde_json::json;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard};

pub const TOKEN: &str = "a-secret-token";
/// For the user `lab` with the password `open-sesame`.
const BASIC_LOGIN: &str = "Basic bGFiOm9wZW4tc2VzYW1l";
const MAX_BODY_BYTES: usize = 10 << 20;

pub struct MockInflux {
    pub url: String,
    version: u8,
    backend_url: String,
    state: Mutex<MockState>,
}

/// The mock's settings, and its log of requests.
#[derive(Default)]
pub struct MockState {
    pub paths: Vec<String>,
    pub points_accepted: usize,
    pub max_body_bytes: Option<usize>,
    /// Every seventh write fails.
    pub is_flaky: bool,
    /// Writes get status 429 for this many seconds, starting with the first write that has points.
    pub busy_for: f64,
    /// The time of that first write.
    pub first_write_at: Option<f64>,
    /// The number of replies with status 429.
    pub refusals: usize,
    /// Version 2: the bucket exists.
    pub has_bucket: bool,
    /// Version 2: the token may write to the bucket, and do nothing else.
    pub is_write_only: bool,
    /// Version 2: the bucket is deleted just before the first query.
    pub loses_bucket: bool,
    /// Version 3: measurements with a float field of Jostle's that another program has created as an integer.
    pub integer_fields: Vec<(&'static str, &'static str)>,
    /// A path that always gets this status and body.
    pub fixed_reply: Option<(&'static str, u16, &'static str)>,
    /// The login is refused once this many points have been accepted.
    pub quota: Option<usize>,
    pub has_five_databases: bool,
    pub forbids_ping: bool,
    pub hides_version: bool,
    /// Discards writes and refuses queries, so that the real server costs no time.
    pub discards_writes: bool,
}

/// The status, an optional header line, and the body.
type Reply = (u16, String, String);

fn reply(status: u16, body: &str) -> Reply {
    (status, String::new(), body.into())
}

impl MockInflux {
    pub fn start(version: u8, influx: &Influx) -> Arc<Self> {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let mock = Arc::new(Self { url, version, backend_url: influx.url(), state: Mutex::default() });
        let server = mock.clone();
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let server = server.clone();
                std::thread::spawn(move || server.serve(&stream));
            }
        });
        mock
    }

    pub fn state(&self) -> MutexGuard<'_, MockState> {
        self.state.lock().unwrap()
    }

    fn serve(&self, mut stream: &TcpStream) {
        let mut reader = BufReader::new(stream);
        let head: Vec<String> =
            reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
        let header = |name: &str| head.iter().find_map(|line| line.strip_prefix(name));
        let mut body = vec![0; header("content-length: ").map_or(0, |length| length.parse().unwrap())];
        reader.read_exact(&mut body).unwrap();
        let url = Url::parse(&format!("{}{}", self.backend_url, head[0].split(' ').nth(1).unwrap())).unwrap();
        // The native API of 2.x takes no passwords.
        let is_authorised = header("authorization: Token ") == Some(TOKEN)
            || (header("authorization: ") == Some(BASIC_LOGIN) && !url.path().starts_with("/api/v2"));
        let (status, extra_header, body) = self.answer(&url, is_authorised, body);
        write!(
            stream,
            "HTTP/1.1 {status} X\r\n{extra_header}connection: close\r\ncontent-length: {}\r\n\r\n{body}",
            body.len()
        )
        .ok();
    }

    fn answer(&self, url: &Url, is_authorised: bool, body: Vec<u8>) -> Reply {
        self.state().paths.push(url.path().into());
        let statement = url.query_pairs().find(|pair| pair.0 == "q").map(|pair| pair.1.to_string()).unwrap_or_default();
        let times: Vec<i64> = statement.split(' ').filter_map(|word| word.parse().ok()).collect();
        let version = if self.state().hides_version { "" } else { "v2.7.1" };
        let forbids_ping = self.state().forbids_ping;
        let discards_writes = self.state().discards_writes;
        let is_write_only = self.state().is_write_only;
        if let Some((_, status, body)) = self.state().fixed_reply.filter(|fixed| fixed.0 == url.path()) {
            return reply(status, body);
        }
        match (self.version, url.path()) {
            (2, "/ping") => (204, format!("x-influxdb-version: {version}\r\n"), String::new()),
            _ if !is_authorised => reply(401, r#"{"code":"unauthorized"}"#),
            (3, "/ping") if forbids_ping => reply(403, ""),
            (3, "/ping") => reply(200, r#"{"version":"3.0.1"}"#),
            (2, "/api/v2/orgs" | "/api/v2/buckets") if is_write_only => reply(401, r#"{"code":"unauthorized"}"#),
            (2, "/api/v2/orgs") => reply(200, r#"{"orgs":[{"id":"0a","name":"lab"}]}"#),
            (2, "/api/v2/buckets") => {
                self.state().has_bucket = true;
                reply(201, "{}")
            }
            (_, "/write" | "/api/v2/write") => self.write(url, body),
            (2, "/query") if !self.query_finds_bucket() => {
                reply(200, r#"{"results":[{"statement_id":0,"error":"database not found: jostle"}]}"#)
            }
            (_, "/query") if discards_writes => reply(403, ""),
            (_, "/query") if !statement.starts_with("SELECT") => reply(400, "not supported"),
            (3, "/query") if statement.contains("\"pose\"") && times[1] - times[0] > 100_000_000_000 => {
                reply(200, r#"{"results":[{"error":"Query would exceed file limit of 432 parquet files"}]}"#)
            }
            (_, "/query") => self.forward(&format!("/query?{}", url.query().unwrap()), Vec::new()),
            _ => reply(404, ""),
        }
    }

    /// InfluxDB 2 looks a database up among the buckets that the token may read.
    fn query_finds_bucket(&self) -> bool {
        let mut state = self.state();
        state.has_bucket &= !state.loses_bucket;
        state.has_bucket && !state.is_write_only
    }

    fn write(&self, url: &Url, body: Vec<u8>) -> Reply {
        let arrived = now();
        if let Some(refusal) = self.refusal(url, &body) {
            return refusal;
        }
        let discards_writes = self.state().discards_writes;
        let stored = if discards_writes { reply(204, "") } else { self.store(body) };
        if self.version == 3 {
            // InfluxDB 3 replies at the next flush of its write-ahead log, which happens once a second.
            sleep((arrived.ceil() - now()).max(0.0));
        }
        stored
    }

    fn store(&self, body: Vec<u8>) -> Reply {
        self.forward("/query?q=CREATE+DATABASE+jostle", Vec::new());
        self.forward("/write?db=jostle&precision=ns", body)
    }

    fn refusal(&self, url: &Url, body: &[u8]) -> Option<Reply> {
        let mut state = self.state();
        let writes = state.paths.iter().filter(|path| *path == url.path()).count();
        let has_a_dot = url.query_pairs().any(|(key, name)| key == "db" && name.contains('.'));
        if !body.is_empty() {
            state.first_write_at.get_or_insert(now());
        }
        let busy_for = state.first_write_at.map_or(0.0, |first| (first + state.busy_for - now()).ceil());
        if let Some(conflict) = type_conflict(body, &state.integer_fields) {
            return Some(conflict);
        }
        Some(match self.version {
            2 if !state.has_bucket => reply(404, r#"{"code":"not found","message":"bucket \"jostle\" not found"}"#),
            2 if body.is_empty() => reply(400, r#"{"code":"invalid","message":"writing requires points"}"#),
            3 if has_a_dot => reply(400, r#"{"error":"invalid character in database name"}"#),
            3 if state.has_five_databases => reply(422, "Adding a new database would exceed limit of 5 databases"),
            3 if body.is_empty() => reply(400, "incoming write was empty"),
            _ if body.len() > state.max_body_bytes.unwrap_or(MAX_BODY_BYTES) => reply(413, ""),
            _ if state.is_flaky && writes % 7 == 3 => reply(503, "busy"),
            _ if state.quota.is_some_and(|quota| state.points_accepted >= quota) => reply(403, ""),
            _ if busy_for > 0.0 => {
                state.refusals += 1;
                (429, format!("retry-after: {busy_for}\r\n"), String::new())
            }
            _ => {
                state.points_accepted += body.iter().filter(|&&byte| byte == b'\n').count();
                return None;
            }
        })
    }

    fn forward(&self, route: &str, body: Vec<u8>) -> Reply {
        let answer = http().post(format!("{}{route}", self.backend_url)).body(body).send().unwrap();
        (answer.status().as_u16(), String::new(), answer.text().unwrap())
    }
}

/// InfluxDB 3.0 to 3.5 store nothing of a batch with a type conflict. They quote the whole line before the reason.
fn type_conflict(body: &[u8], integer_fields: &[(&str, &str)]) -> Option<Reply> {
    integer_fields.iter().find_map(|(measurement, field)| {
        let has_field = |line: &str| line.starts_with(measurement) && line.contains(&format!(",{field}="));
        let (index, line) = str::from_utf8(body).unwrap().lines().enumerate().find(|(_, line)| has_field(line))?;
        let reason = format!(
            "invalid column type for column '{field}', expected iox::column_type::field::integer, \
             got iox::column_type::field::float"
        );
        let data = json!({"original_line": line, "line_number": index + 1, "error_message": reason});
        Some(reply(400, &json!({"error": "parsing failed for write_lp endpoint", "data": data}).to_string()))
    })
}
