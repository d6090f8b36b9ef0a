"""The experiments of Pooladsanj, Savla and Ioannou (arXiv 2309.07139), with their claims beside our figures."""
