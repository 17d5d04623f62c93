//! Which episodes to fetch before they are watched.
