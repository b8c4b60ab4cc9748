"""What is worked out from a dataset, recorded and shown. `assembly` lists the features."""
