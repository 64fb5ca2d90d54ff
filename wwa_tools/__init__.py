"""The analyst's tools around `wwa`: tables, results, the runner, `fit` and the command.

Use them through the names that `wwa` forwards, such as `wwa.fit`. The modules here may change.
"""
