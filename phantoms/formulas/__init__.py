"""From any implicit function to a true signed distance, and to its topology."""
