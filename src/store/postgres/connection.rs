//! One connection, with its settings and its prepared statements.

use std::collections::HashMap;
use std::fmt::Write;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::oneshot;
use tokio_postgres::types::{ToSql, Type};
use tokio_postgres::{Client, Config, Error, Statement};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::refusal::Refusal;
use crate::store::sql::{PREPARED_STATEMENTS, Row, Sql, Value};

/// Time to say goodbye, after which the socket is closed whatever is still unanswered.
const FAREWELL: Duration = Duration::from_millis(200);

const SESSION_SETTINGS: &str = "
    SET lock_timeout = '2s';
    -- Frees the locks of a replica that hangs or is cut off.
    SET idle_in_transaction_session_timeout = '5s';
    SET tcp_user_timeout = '5s';
    -- After waiting for a row lock, a statement has to see what the holder wrote.
    SET default_transaction_isolation = 'read committed';
    -- Tables grow a thousandfold between analyses, and a plan made for an empty one would stay in use.
    SET enable_seqscan = off;
    SET jit = off;
    -- A 2xx answer is durable, whatever the server's default is or becomes. Stricter settings stay.
    SELECT set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), false)";

pub(super) struct Connection {
    client: Client,
    statements: HashMap<String, Statement>,
    /// Dropping it ends the task that holds the socket.
    _in_use: oneshot::Sender<()>,
}

impl Connection {
    /// Connects, if the server takes writes and can store any name.
    pub async fn open(config: &Config, tls: MakeRustlsConnect) -> Result<Self, Refusal> {
        let (client, socket) = config.connect(tls).await?;
        // SQL_ASCII stores bytes as they come.
        if let Some(encoding) = socket.parameter("server_encoding").filter(|name| !["UTF8", "SQL_ASCII"].contains(name))
        {
            return Err(Refusal::new(format!(
                "the database's encoding is {encoding}, which cannot hold every id; make one with \
                `createdb --encoding UTF8 --locale C --template template0`, and move any data there with pg_dump"
            )));
        }
        let (in_use, dropped) = oneshot::channel();
        tokio::spawn(async {
            tokio::select! {
                _ = socket => {}
                () = async { dropped.await.ok(); tokio::time::sleep(FAREWELL).await } => {}
            }
        });
        let mut connection = Self { client, statements: HashMap::new(), _in_use: in_use };
        connection.script(SESSION_SETTINGS).await?;
        if !connection.takes_writes().await? {
            return Err(Refusal::new("it is read-only; name the primary, or list every host that may become it"));
        }
        Ok(connection)
    }

    pub fn is_closed(&self) -> bool {
        self.client.is_closed()
    }

    pub async fn takes_writes(&mut self) -> Result<bool, Error> {
        let sql = Sql::new("SELECT 1 WHERE current_setting('transaction_read_only') = 'off'");
        Ok(!self.rows(&sql).await?.is_empty())
    }

    /// Any number of statements without values.
    pub async fn script(&self, statements: &'static str) -> Result<(), Error> {
        self.client.batch_execute(statements).await
    }

    pub async fn rows(&mut self, sql: &Sql) -> Result<Vec<Row>, Error> {
        let bound = sql.bound().iter().map(typed);
        let rows = if sql.is_worth_keeping() {
            let statement = self.prepared(sql).await?;
            self.client.query(&statement, &bound.map(|(value, _)| value).collect::<Vec<_>>()).await?
        } else {
            self.client.query_typed(&numbered(sql.text()), &bound.collect::<Vec<_>>()).await?
        };
        let Some(first) = rows.first() else { return Ok(Vec::new()) };
        let columns: Arc<[String]> = first.columns().iter().map(|column| column.name().into()).collect();
        let values = |row| (0..columns.len()).map(|index| value(row, index)).collect::<Result<_, _>>();
        rows.iter().map(|row| Ok(Row { columns: columns.clone(), values: values(row)? })).collect()
    }

    async fn prepared(&mut self, sql: &Sql) -> Result<Statement, Error> {
        if let Some(statement) = self.statements.get(sql.text()) {
            return Ok(statement.clone());
        }
        if self.statements.len() == PREPARED_STATEMENTS {
            self.statements.clear();
        }
        let types: Vec<_> = sql.bound().iter().map(|value| typed(value).1).collect();
        let statement = self.client.prepare_typed(&numbered(sql.text()), &types).await?;
        self.statements.insert(sql.text().into(), statement.clone());
        Ok(statement)
    }
}

/// Turns each `?` into `$1`, `$2` and so on.
fn numbered(text: &str) -> String {
    let mut parts = text.split('?');
    let mut numbered = parts.next().unwrap_or_default().to_owned();
    for (number, part) in (1..).zip(parts) {
        write!(numbered, "${number}{part}").ok();
    }
    numbered
}

fn typed(value: &Value) -> (&(dyn ToSql + Sync), Type) {
    match value {
        Value::Integer(number) => (number, Type::INT8),
        Value::Real(number) => (number, Type::FLOAT8),
        Value::Text(text) => (text, Type::TEXT),
        Value::Bytes(bytes) => (bytes, Type::BYTEA),
    }
}

fn value(row: &tokio_postgres::Row, index: usize) -> Result<Value, Error> {
    Ok(match *row.columns()[index].type_() {
        Type::INT8 => Value::Integer(row.try_get(index)?),
        Type::INT4 => Value::Integer(row.try_get::<_, Option<i32>>(index)?.map(i64::from)),
        Type::BOOL => Value::Integer(row.try_get::<_, Option<bool>>(index)?.map(i64::from)),
        Type::FLOAT8 => Value::Real(row.try_get(index)?),
        Type::BYTEA => row.try_get::<_, Option<Vec<u8>>>(index)?.map_or(Value::Text(None), Value::Bytes),
        _ => Value::Text(row.try_get(index)?),
    })
}
