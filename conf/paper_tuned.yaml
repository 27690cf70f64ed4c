# What the grid of docs/paper.md chose on the evaluation split, by experiment, problem and loss.
paper:
  facloc:
    asl: {lr: 1.0e-3, margin: 1.0, epochs: 81, batch_size: 256}
    fy: {lr: 1.0e-1, epochs: 3, batch_size: 256}
    z: {lr: 1.0e-1, epochs: 3, batch_size: 256}
  facloc_scarce:
    asl: {lr: 1.0e-3, margin: 1.0, epochs: 81, batch_size: 256}
    fy: {lr: 1.0e-3, epochs: 81, batch_size: 256}
    z: {lr: 1.0e-4, epochs: 81, batch_size: 256}
  knapsack:
    asl: {lr: 1.0e-3, margin: 0.01, epochs: 81, batch_size: 256}
    fy: {lr: 1.0e-4, epochs: 27, batch_size: 256}
    z: {lr: 1.0e-4, epochs: 81, batch_size: 256}
  knapsack_positive:
    asl: {lr: 1.0e-3, margin: 1.0, epochs: 9, batch_size: 256}
    fy: {lr: 1.0e-4, epochs: 81, batch_size: 256}
    z: {lr: 1.0e-4, epochs: 27, batch_size: 256}
  routing:
    asl: {lr: 1.0e-4, margin: 1.0e-4, epochs: 3, batch_size: 256}
    fy: {lr: 1.0e-3, epochs: 3, batch_size: 256}
    z: {lr: 1.0e-4, epochs: 3, batch_size: 256}
paper_informed:
  facloc:
    asl: {lr: 1.0e-3, margin: 1.0, epochs: 81, batch_size: 256}
    fy: {lr: 1.0e-4, epochs: 81, batch_size: 256}
    z: {lr: 1.0e-4, epochs: 81, batch_size: 256}
