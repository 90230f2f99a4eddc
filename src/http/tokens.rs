//! Tokens, and the role that each gives.

use sha2::{Digest, Sha256};
use subtle::{ConditionallySelectable, ConstantTimeEq};

use crate::name::Name;

const MIN_TOKEN_LENGTH: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) enum Role {
    Read,
    /// This role reads, submits single jobs as the named owner, and changes and cancels that owner's jobs.
    User(Name),
    /// This role reads, and sends heartbeats, reports, logs and reservations for the named cluster.
    Dispatch(Name),
    /// This role does all that the roles above may, for any owner and cluster, and uses batches. It reads no owner's
    /// secrets.
    Submit,
    #[default]
    Admin,
}

impl Role {
    fn parse(text: &str) -> Option<Self> {
        let (role, name) = text.split_once('/').map_or((text, None), |(role, name)| (role, Some(Name::new(name))));
        Some(match (role.to_ascii_lowercase().as_str(), name) {
            ("read", None) => Self::Read,
            ("submit", None) => Self::Submit,
            ("admin", None) => Self::Admin,
            ("user", Some(name)) => Self::User(name.ok()?),
            ("dispatch", Some(name)) => Self::Dispatch(name.ok()?),
            _ => return None,
        })
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Read => "read",
            Self::User(_) => "user",
            Self::Dispatch(_) => "dispatch",
            Self::Submit => "submit",
            Self::Admin => "admin",
        }
    }
}

/// The tokens with their roles. Only the tokens' digests are kept: they have one length, and cannot leak into a log.
#[derive(Default)]
pub(crate) struct Tokens(Vec<([u8; 32], Role)>);

impl Tokens {
    /// Adds `role:token` entries, separated by commas or lines. An error never repeats the text.
    pub fn add(&mut self, text: &str) -> Result<(), String> {
        let lines =
            text.trim_start_matches('\u{feff}').split(['\r', '\n']).filter(|line| !line.trim_start().starts_with('#'));
        let entries = lines.flat_map(|line| line.split(',')).map(str::trim).filter(|entry| !entry.is_empty());
        for (number, entry) in (1..).zip(entries) {
            let (role, token) = entry.split_once(':').map_or(("", ""), |(role, token)| (role.trim(), token.trim()));
            let role = Role::parse(role).ok_or(format!(
                "entry {number} does not start with read:, submit:, admin:, user/NAME: or dispatch/CLUSTER:"
            ))?;
            if token.len() < MIN_TOKEN_LENGTH || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
                return Err(format!(
                    "the token of entry {number} needs {MIN_TOKEN_LENGTH} or more ASCII characters and no space"
                ));
            }
            if self.find(token).is_some_and(|(_, earlier)| *earlier != role) {
                return Err(format!("the token of entry {number} already has another role"));
            }
            self.0.push((Sha256::digest(token).into(), role));
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// The token's number and role. The search takes the same time whichever token matches, and however nearly.
    pub(super) fn find(&self, token: &str) -> Option<(usize, &Role)> {
        let digest: [u8; 32] = Sha256::digest(token).into();
        let mut found = u32::MAX;
        for (index, (known, _)) in (0..).zip(&self.0) {
            found.conditional_assign(&index, known.ct_eq(&digest));
        }
        let number = found as usize;
        self.0.get(number).map(|(_, role)| (number, role))
    }
}
