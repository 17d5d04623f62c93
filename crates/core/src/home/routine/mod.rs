//! Which of the day's usual requests to fetch before they are made.
