"""The queues of all chains and strips, and the scheduler that runs them."""
