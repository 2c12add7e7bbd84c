title: Line length against a running background
short_title: line-length example
image: localhost/szcorpus-line-length:1
authors:  # a person also has given_names, and may have an affiliation and an email
  - family_names: The szcorpus contributors
license: MIT
version: "1"
abstract: >-
  A detector without training. It compares each second's line length with the median of the last
  five minutes, and reports a seizure where the three liveliest channels have doubled.
datasets: [none]  # those that it was trained on
