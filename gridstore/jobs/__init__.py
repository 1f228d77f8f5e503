"""The outbox of background work, and the worker that empties it."""
