Minimize
 obj: 2e-8 cap0 + 1e-8 cap1 + 1e-9 g0 + 5e-9 g1 + 1e9 shed
Subject To
 a: g0 - cap0 <= 0
 b: g1 - cap1 <= 0
 d: g0 + g1 + shed = 5e10
End
