# The fewest measurements on Net3: the whole campaign is optimised, and not one cut at a time.
extends: flow-net3.yaml
title: Look-ahead flow campaign on Net3
method: lookahead
effort: 4
