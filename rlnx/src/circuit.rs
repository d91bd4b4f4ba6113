//! Which circuit is used.

use std::path::Path;

use rlnx_circuits::{CircuitFolder, Shape, builtin_verifying_key};
use rlnx_verifier::Verifier;

use crate::Error;

/// Where a circuit's keys come from. The default is the Waku Network's circuit, which is built in.
#[derive(Clone, Debug, Default)]
pub struct CircuitSource {
    folder: Option<CircuitFolder>,
    depth: Option<usize>,
}

impl CircuitSource {
    /// The files in a folder, as [`CircuitFolder`] finds them.
    ///
    /// # Errors
    /// If the folder cannot be listed, or has two files of one kind.
    pub fn in_folder(path: impl AsRef<Path>) -> Result<Self, Error> {
        Ok(Self { folder: Some(CircuitFolder::open(path.as_ref())?), depth: None })
    }

    /// Sets the depth of the member tree, for a folder with no witness graph to tell it.
    #[must_use]
    pub fn with_depth(self, depth: usize) -> Self {
        Self { depth: Some(depth), ..self }
    }

    /// Whether it is the Waku Network's circuit.
    #[cfg(all(feature = "group", feature = "keystore", feature = "prover"))]
    pub(crate) fn is_builtin(&self) -> bool {
        self.folder.is_none()
    }

    /// Whether there is a key to prove with.
    pub fn has_proving_key(&self) -> bool {
        self.folder.as_ref().is_none_or(CircuitFolder::has_proving_key)
    }

    /// `None` for a folder with no witness graph, unless its proving key is the built-in one.
    pub(crate) fn shape_by_graph(&self) -> Result<Option<Shape>, Error> {
        let Some(folder) = &self.folder else { return Ok(Some(Shape::default())) };
        match folder.graph()? {
            Some(graph) => Ok(Some(Shape::of(&graph)?)),
            None if folder.has_proving_key() && folder.verifying_key()? == builtin_verifying_key() => {
                Ok(Some(Shape::default()))
            }
            None => Ok(None),
        }
    }

    /// The scheme and the depth. Without a graph they are the Waku Network's, or the depth that was set.
    ///
    /// # Errors
    /// If the graph cannot be read, or has another depth than was set.
    pub fn shape(&self) -> Result<Shape, Error> {
        match self.shape_by_graph()? {
            Some(shape) if self.depth.is_some_and(|depth| depth != shape.depth) => {
                Err(Error::Depth(shape.depth))
            }
            Some(shape) => Ok(shape),
            None => {
                let mut shape = Shape::default();
                shape.depth = self.depth.unwrap_or(shape.depth);
                Ok(shape)
            }
        }
    }

    /// A verifier under its key.
    ///
    /// # Errors
    /// If there is no key, or it is damaged or has had no contribution.
    pub fn verifier(&self) -> Result<Verifier, Error> {
        let key = match &self.folder {
            Some(folder) => folder.verifying_key()?,
            None => builtin_verifying_key(),
        };
        Ok(Verifier::new(&key)?)
    }

    /// All that a prover needs.
    ///
    /// # Errors
    /// If there is no proving key, or the files are damaged or do not belong together.
    #[cfg(feature = "prover")]
    pub fn circuit(&self) -> Result<rlnx_circuits::Circuit, Error> {
        match &self.folder {
            Some(folder) => Ok(folder.circuit()?),
            None => Ok(rlnx_circuits::Circuit::builtin()),
        }
    }
}
