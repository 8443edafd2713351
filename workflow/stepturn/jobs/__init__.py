"""What a job and its run share: orders, receipts, the journal, scratch space and supervision."""
