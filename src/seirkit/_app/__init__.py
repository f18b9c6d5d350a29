"""The browser app. The server only guards and passes on requests: models are run in other processes."""
