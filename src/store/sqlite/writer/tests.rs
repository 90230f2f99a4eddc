use std::pin::pin;

use futures_util::poll;
use sqlx::{ConnectOptions, Executor};
use tokio::task::yield_now;

use super::*;
use crate::store::sqlite::connection::options;

const TABLE: &str = "CREATE TABLE numbers (n INTEGER PRIMARY KEY)";

async fn writer() -> Writer {
    let mut connection = SqliteConnection::connect("sqlite::memory:").await.unwrap();
    connection.execute(TABLE).await.unwrap();
    Writer::new(connection)
}

fn insertion(n: i64) -> Sql {
    Sql::new("INSERT INTO numbers VALUES (?)").bind(n)
}

async fn numbers(transaction: &mut Transaction) -> Result<Vec<i64>, StoreError> {
    transaction.rows(Sql::new("SELECT n FROM numbers")).await?.iter().map(|row| row.get("n")).collect()
}

async fn insert(writer: &Writer, numbers: &[i64]) -> Result<(), StoreError> {
    let mut transaction = writer.begin().await;
    // Lets the others queue up.
    yield_now().await;
    for &n in numbers {
        transaction.defer(insertion(n)).await?;
    }
    transaction.commit().await
}

async fn stored(writer: &Writer) -> Vec<i64> {
    numbers(&mut writer.begin().await).await.unwrap()
}

#[tokio::test]
async fn those_that_queue_up_share_a_commit() {
    let writer = writer().await;
    let joins = async { writer.begin().await.group.members.len() };
    let (_, _, members) = tokio::join!(biased; insert(&writer, &[1]), insert(&writer, &[2]), joins);
    assert_eq!(members, 2);
}

#[tokio::test]
async fn a_read_sees_the_deferred_writes_and_returns_only_its_own_rows() {
    let writer = writer().await;
    let mut transaction = writer.begin().await;
    transaction.defer(insertion(1).then("RETURNING n + 10 AS n")).await.unwrap();
    transaction.defer(insertion(2)).await.unwrap();
    assert_eq!(numbers(&mut transaction).await.unwrap(), [1, 2]);
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Ending {
    Commits,
    FailsInDeferredWrite,
    FailsAtOnce,
    GivesUp,
}

/// Writes `n` and `n + 1`, the first of them at once or deferred.
async fn transact(writer: &Writer, n: i64, (is_at_once, ending): (bool, Ending)) -> Result<(), StoreError> {
    let mut transaction = writer.begin().await;
    yield_now().await;
    transaction.defer(insertion(n)).await?;
    if is_at_once {
        numbers(&mut transaction).await?;
    }
    match ending {
        Ending::Commits => {}
        Ending::FailsInDeferredWrite => transaction.defer(insertion(n)).await?,
        Ending::FailsAtOnce => drop(transaction.rows(insertion(n)).await?),
        Ending::GivesUp => return Err(given_up()),
    }
    transaction.defer(insertion(n + 1)).await?;
    transaction.commit().await
}

#[tokio::test]
async fn each_of_any_three_transactions_is_stored_whole_or_undone_alone() {
    let endings = [Ending::Commits, Ending::FailsInDeferredWrite, Ending::FailsAtOnce, Ending::GivesUp];
    for case in 0..512 {
        let plans = [case, case >> 3, case >> 6].map(|bits| (bits & 4 != 0, endings[bits & 3]));
        let writer = writer().await;
        let run = |index: usize| transact(&writer, 10 * index as i64, plans[index]);
        let outcomes: [_; 3] = tokio::join!(biased; run(0), run(1), run(2)).into();
        let commits = plans.map(|(_, ending)| ending == Ending::Commits);
        assert_eq!(outcomes.map(|outcome| outcome.is_ok()), commits, "{plans:?}");
        let expected: Vec<_> = [0, 1, 10, 11, 20, 21].into_iter().filter(|n| commits[*n as usize / 10]).collect();
        assert_eq!(stored(&writer).await, expected, "{plans:?}");
    }
}

#[tokio::test]
async fn a_failure_that_rolls_back_the_group_fails_its_members_and_no_later_one() {
    for is_deferred in [false, true] {
        let writer = writer().await;
        let rolls_back = async {
            let (mut transaction, sql) = (writer.begin().await, Sql::new("INSERT OR ROLLBACK INTO numbers VALUES (1)"));
            if is_deferred { transaction.defer(sql).await } else { transaction.rows(sql).await.map(drop) }?;
            numbers(&mut transaction).await?;
            transaction.commit().await
        };
        let (first, failing, last) = tokio::join!(biased; insert(&writer, &[1]), rolls_back, insert(&writer, &[3]));
        assert!(first.unwrap_err().to_string().contains("UNIQUE"));
        assert!(failing.is_err() && last.is_ok());
        assert_eq!(stored(&writer).await, [3]);
    }
}

#[tokio::test]
async fn a_caller_that_stops_waiting_leaves_nothing_half_stored() {
    let writer = writer().await;
    let count = "WITH RECURSIVE up(n) AS (SELECT 10 UNION ALL SELECT n + 1 FROM up WHERE n < 200000)";
    let leaves = async {
        let mut transaction = writer.begin().await;
        let long = Sql::new(count).then("INSERT INTO numbers SELECT n FROM up");
        assert!(poll!(pin!(transaction.rows(long))).is_pending());
        transaction.commit().await
    };
    let (first, left, last) = tokio::join!(biased; insert(&writer, &[1, 2]), leaves, insert(&writer, &[7]));
    assert!(first.is_err() && left.is_err() && last.is_ok());
    assert_eq!(stored(&writer).await, [7]);
}

#[tokio::test]
async fn it_waits_for_another_programs_lock_and_frees_its_own_when_it_gives_up() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let options = options(file.path()).pragma("journal_mode", "WAL");
    let mut other = options.connect().await.unwrap();
    other.execute(TABLE).await.unwrap();
    let writer = Writer::new(options.connect().await.unwrap());
    other.execute("BEGIN IMMEDIATE; INSERT INTO numbers VALUES (1)").await.unwrap();
    let frees = async {
        tokio::time::sleep(std::time::Duration::from_millis(50)).await;
        other.execute("COMMIT").await.unwrap()
    };
    tokio::join!(insert(&writer, &[2]), frees).0.unwrap();
    assert_eq!(stored(&writer).await, [1, 2]);
    other.execute("INSERT INTO numbers VALUES (3)").await.unwrap();
}
