! A magnetofrictional run for the data in this folder, from sunpy_pdfi (format version $version).
! The units are 1e9 cm, 1000 s and 100 G. Set it up with: setup.pl -d=3

! Times are in observed seconds, and twist_speed in km per observed second.
!   speed_up     the observed seconds that pass in one second of the model
!   spin_up      the time in which B_h in the lowest layer goes from the potential field to the first frame
!   settling     the time for which the first frame is then held, while the corona takes up its current
!   twist_speed  how fast the observed J_z rises into the second layer; with 0, the corona gets only the observed E
!   save_every   the time between snapshots
&usr_list
  speed_up = $speed_up
  spin_up = $spin_up
  settling = $settling
  twist_speed = 0.5
  save_every = $save_every
/

! Friction and resistivity act in the model's time. At the export's speed_up they stand for these solar values:
!   mf_nu    in s/cm2        $solar_nu s/cm2, which diffuses currents across B at $solar_diffusion km2/s
!   mf_vmax  in cm/s         $solar_vmax km/s, the highest frictional speed
!   mf_eta   in 1e15 cm2/s   $solar_eta km2/s, which smooths the grid scale
! The frictional speed falls to zero at the walls and the top.
&mf_list
  typedivbfix = 'ct'
  mf_nu = $nu
  mf_vmax = $vmax
  mf_eta = $eta
  mf_decay_scale = 4*$wall, 0, $top
/

&filelist
  base_filename = 'driven'
/

! Snapshots go to driven0000.dat and so on, and a row for each frame and each snapshot to driving.csv.
&savelist
  itsave(1,2) = 0
/

! The run ends at the last frame, unless you give a time_max.
&stoplist
  it_max = 100000000
/

! With centred fluxes a potential field stays at rest. Upwind fluxes would diffuse it.
&methodlist
  time_stepper = 'threestep'
  flux_scheme = 20*'cd'
/

! mod_usr.t sets E on the lowest layer, the walls and the top. These types only fill the ghost cells.
&boundlist
  typeboundary_min1 = 6*'cont'
  typeboundary_max1 = 6*'cont'
  typeboundary_min2 = 6*'cont'
  typeboundary_max2 = 6*'cont'
  typeboundary_min3 = 6*'cont'
  typeboundary_max3 = 6*'cont'
/

! The photosphere is at z = 0, in the middle of the lowest layer. mod_usr.t refuses any other cells or extent.
$mesh

&paramlist
  courantpar = 0.8
/
