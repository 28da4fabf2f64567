"""Work on many series that outlives its request. See docs/jobs.md."""
