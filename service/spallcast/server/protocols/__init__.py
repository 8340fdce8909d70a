"""REST, UM-Bridge and Open Inference. Each turns a request into a `Query`."""
