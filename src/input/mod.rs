//! Users' text files, however they were saved.
