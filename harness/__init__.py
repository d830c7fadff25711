"""What tests and benchmarks share: real data, peers to compare with, and real workers to drive."""
