//! The schema's history, built into the program. A released migration is never edited: add another.

use sqlx::SqlSafeStr;
use sqlx::migrate::{Migration, MigrationType, Migrator};

/// Listed by hand, because sqlx's macro would compile both drivers a second time.
macro_rules! migrator {
    ($folder:literal) => {
        migrator(&[("initial", include_str!(concat!("../../migrations/", $folder, "/0001_initial.sql")))])
    };
}

pub(super) fn sqlite() -> Migrator {
    migrator!("sqlite")
}

pub(super) fn postgres() -> Migrator {
    migrator!("postgres")
}

fn migrator(steps: &[(&'static str, &'static str)]) -> Migrator {
    let migrations = (1..).zip(steps).map(|(version, &(description, sql))| {
        Migration::new(version, description.into(), MigrationType::Simple, sql.into_sql_str(), false)
    });
    Migrator::with_migrations(migrations.collect())
}
