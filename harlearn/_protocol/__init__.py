"""All that evaluation may ask of an estimator, and how Pipelines and wrappers are understood."""
