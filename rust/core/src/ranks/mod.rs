//! Null laws of trend tests on ranks and counts.
