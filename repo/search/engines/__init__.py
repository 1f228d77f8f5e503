"""The engines that hold the index. Both are given the same entries and the same clauses."""
