"""What a job and its run share: receipts, the journal, scratch space and supervision."""
