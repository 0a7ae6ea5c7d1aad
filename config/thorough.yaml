# Enough seeds to resolve 3 points of AUC in the paper's claims, in about 25 minutes of CPU time.
# docs/reproduction.md explains the two numbers, and gives the answers.
cwola:
  seeds: 200
  sizes: [59, 530, 6003]
salad:
  seeds: 240
# Look-alikes with the official number of events, in two and a half hours of CPU time. The second box
# has a slower shower, and a quarter of that number.
olympics:
  sizes: [1, 0.25, 1]
