generator: study.py:clustered
instances: 100
grid:
  clusters: [2, 5, 10]
metrics:
  travel: study.py:travel
