\ Week 11: which depots to rent. Rents and demands change from week to week.
Minimize
 cost: 59 open_north + 82 open_south + 93 open_east + 48 open_west
  + 7 ship_north_a + 1 ship_north_b + 2 ship_north_c + 2 ship_north_d + 2 ship_north_e
  + 7 ship_south_a + 7 ship_south_b + 5 ship_south_c + 1 ship_south_d + 1 ship_south_e
  + 3 ship_east_a + 4 ship_east_b + 5 ship_east_c + 4 ship_east_d + 3 ship_east_e
  + 2 ship_west_a + 6 ship_west_b + 6 ship_west_c + 1 ship_west_d + 1 ship_west_e
  + 30 short_a + 30 short_b + 30 short_c + 30 short_d + 30 short_e
Subject To
 demand_a: ship_north_a + ship_south_a + ship_east_a + ship_west_a + short_a = 20
 demand_b: ship_north_b + ship_south_b + ship_east_b + ship_west_b + short_b = 9
 demand_c: ship_north_c + ship_south_c + ship_east_c + ship_west_c + short_c = 20
 demand_d: ship_north_d + ship_south_d + ship_east_d + ship_west_d + short_d = 9
 demand_e: ship_north_e + ship_south_e + ship_east_e + ship_west_e + short_e = 16
 capacity_north: ship_north_a + ship_north_b + ship_north_c + ship_north_d + ship_north_e - 40 open_north <= 0
 capacity_south: ship_south_a + ship_south_b + ship_south_c + ship_south_d + ship_south_e - 30 open_south <= 0
 capacity_east: ship_east_a + ship_east_b + ship_east_c + ship_east_d + ship_east_e - 35 open_east <= 0
 capacity_west: ship_west_a + ship_west_b + ship_west_c + ship_west_d + ship_west_e - 25 open_west <= 0
 staff: open_north + open_south + open_east + open_west <= 3
Binary
 open_north open_south open_east open_west
End
