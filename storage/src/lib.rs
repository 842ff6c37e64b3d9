//! The store of the services node, behind one interface.

mod interface;
mod memory;

use std::path::Path;
use std::sync::Arc;

pub use interface::{Entry, Error, MAX_KEY_LEN, MAX_VALUE_LEN, Scan, Storage, Write};

pub async fn open(url: &str, _data_dir: &Path) -> Result<Arc<dyn Storage>, Error> {
    match url {
        "memory:" => Ok(Arc::new(memory::Memory::default())),
        _ => Err(Error::Other("the storage URL is not \"memory:\"".into())),
    }
}
