name: small
layers: 2
width: 64
embedding: 8 # learned numbers for each row of the shared network
