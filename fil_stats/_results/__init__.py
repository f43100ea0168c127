"""What users see of a fit. Summaries and plots read the record, a `Fit`."""
