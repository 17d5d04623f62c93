//! The rules as tables of cases, and properties that hold for any input.
