name: fy
