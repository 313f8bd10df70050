"""What it costs, in steps of the budget, to keep or report something. This bounds memory too."""

# These prices follow what each thing takes in time and in bytes.
CLIQUE_STEPS = 100
MEMBER_STEPS = 20
LINK_STEPS = 200
RECORD_STEPS = 1000
NAME_STEPS = 25
