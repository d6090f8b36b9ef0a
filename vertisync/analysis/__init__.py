"""What no policy can beat: capacity, the least mean wait, and the paper's theorems on throughput."""
