"""The compiled line search.

Shifting some actions' weights, or one split's, leaves each row a choice between two cells (actions
or leaves). A *burst* copies the rows near that boundary, makes many exact line moves among them,
and then checks the result on all rows.
"""
