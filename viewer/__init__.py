"""The viewer: a server on loopback, and a page that shows EEG, runs and corrections."""
