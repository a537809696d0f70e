! Zero-beta MHD in place of magnetofriction, from sunpy_pdfi (format version $version).
! Run it with: ./amrvac -i amrvac.par mhd.par

! These act in the model's time. At the export's speed_up they stand for these solar values:
!   alfven_speed  in km/s   $solar_alfven km/s, in the strongest field. It sets the density.
!   drag_time     in s      $solar_drag s, in which a drag damps the flow. Without it, jets grow until the run fails.
&usr_list
  physics = 'mhd'
  alfven_speed = $alfven
  drag_time = $drag
/

! With no energy equation and mhd_adiab = 0 there is no pressure. The resistivity is as in amrvac.par.
&mhd_list
  typedivbfix = 'ct'
  mhd_energy = .false.
  mhd_adiab = 0
  mhd_eta = $eta
/

! Snapshots go to driven_mhd0000.dat and so on, and the table to driving_mhd.csv.
&filelist
  base_filename = '_mhd'
/

&methodlist
  flux_scheme = 20*'hll'
  limiter = 20*'vanleer'
/

! The density, the momentum and B. The gas rests on every boundary.
&boundlist
  typeboundary_min1 = 'symm', 3*'asymm', 3*'cont'
  typeboundary_max1 = 'symm', 3*'asymm', 3*'cont'
  typeboundary_min2 = 'symm', 3*'asymm', 3*'cont'
  typeboundary_max2 = 'symm', 3*'asymm', 3*'cont'
  typeboundary_min3 = 'symm', 3*'asymm', 3*'cont'
  typeboundary_max3 = 'symm', 3*'asymm', 3*'cont'
/
