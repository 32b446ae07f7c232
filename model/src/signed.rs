//! Writers' keys, and objects that carry a writer's signature.

use std::cell::Cell;

use ed25519_dalek::{SignatureError, Signer, SigningKey, VerifyingKey};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::codec::{self, serde_as_bytes};
use crate::id::{hex_type, random_bytes};
use crate::{Error, ObjectId, ObjectKind, Result, Store};

hex_type! {
    /// A writer's ed25519 public key.
    PublicKey, 32
}

thread_local! {
    /// One writer signs many revisions in a row, and expanding a key is a tenth of a check.
    static LAST_KEY: Cell<Option<VerifyingKey>> = const { Cell::new(None) };
}

impl PublicKey {
    fn expanded(self) -> Result<VerifyingKey, SignatureError> {
        let last = LAST_KEY.get().filter(|key| *key.as_bytes() == self.0);
        last.map_or_else(|| VerifyingKey::from_bytes(&self.0), Ok).inspect(|&key| LAST_KEY.set(Some(key)))
    }
}

/// A writer's ed25519 private key.
#[derive(Clone)]
pub struct WriterKey(SigningKey);

impl WriterKey {
    /// A new key.
    pub fn generate() -> Self {
        Self::from_secret(&random_bytes())
    }

    /// The key with this secret.
    pub fn from_secret(secret: &[u8; 32]) -> Self {
        Self(SigningKey::from_bytes(secret))
    }

    /// The secret, for keeping in a private file.
    pub fn secret(&self) -> [u8; 32] {
        self.0.to_bytes()
    }

    /// The half that others see.
    pub fn public(&self) -> PublicKey {
        PublicKey(self.0.verifying_key().to_bytes())
    }
}

/// Something that is stored with a signature.
pub trait Signable: Serialize + DeserializeOwned {
    /// The kind of object that it makes.
    const KIND: ObjectKind;
}

/// A value, the key of its writer, and that writer's signature.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Signed<T> {
    /// What is signed.
    pub body: T,
    /// Who signed it.
    pub writer: PublicKey,
    #[serde(with = "serde_bytes")]
    signature: [u8; 64],
}

impl<T: Signable> Signed<T> {
    /// Signs `body`.
    pub fn new(body: T, key: &WriterKey) -> Self {
        let signature = key.0.sign(Self::digest(&body).as_bytes()).to_bytes();
        Self { body, writer: key.public(), signature }
    }

    fn digest(body: &T) -> ObjectId {
        T::KIND.hash(&codec::encode(body))
    }

    /// Checks that the writer signed this body. A batch of signatures would be quicker to check, but passes some that
    /// this refuses, and replicas must agree on which are valid.
    pub fn verify(&self) -> Result<()> {
        let signature = ed25519_dalek::Signature::from_bytes(&self.signature);
        self.writer
            .expanded()
            .and_then(|key| key.verify_strict(Self::digest(&self.body).as_bytes(), &signature))
            .map_err(|_| Error::damaged(format!("the signature of writer {} is not valid", self.writer)))
    }

    /// Reads a signed object, without checking the signature.
    pub fn load(store: &Store, id: impl Into<ObjectId>) -> Result<Self> {
        store.load(T::KIND, id.into())
    }

    /// Stores it, as a delta against `similar` where that is smaller.
    pub fn save(&self, store: &Store, similar: Option<ObjectId>) -> Result<ObjectId> {
        store.save(T::KIND, self, similar)
    }
}
