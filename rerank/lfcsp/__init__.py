"""The Longest Filled Common Subsequence problem."""
