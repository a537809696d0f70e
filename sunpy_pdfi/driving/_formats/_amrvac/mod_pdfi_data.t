! A corona driven by the electric field from sunpy_pdfi (format version 3). Four modules follow: the data, the driving
! of the floor, the table driving.csv, and mod_usr, which joins them to MPI-AMRVAC.

!> The files of the export, and the clock that relates the model's time to the observed time
module mod_pdfi_data
  use mod_amrvac
  implicit none
  private
  public :: refuse, read_settings, open_data, read_initial_field, offset_of
  public :: observed_time, solar_seconds, next_frame, mean_electric_field, observed_field, potential_energy

  integer, parameter :: format_version = 3
  !> The ghost cells on each side of the files of B
  integer, parameter :: file_ghosts = 2
  !> The bytes before the arrays in initial_field.dat
  integer(kind=8), parameter :: initial_header = 44
  double precision, parameter, public :: cm_per_km = 1.d5
  !> Observed times that differ by less than this, in s, count as one.
  double precision, parameter, public :: same_time = 1.d-3
  !> cE in G cm/s for 1 V/cm
  double precision, parameter :: volt_per_cm = 1.d8

  !> The settings of usr_list, which the parameter files explain
  character(len=8), public, protected :: physics = 'mf'
  double precision, public, protected :: speed_up = 0, spin_up = 0, settling = 0, twist_speed = 0, save_every = 0
  double precision, public, protected :: alfven_speed = 0, drag_time = 0

  integer, public, protected :: cells(3)
  integer :: frames
  !> The size of a cell in km
  double precision :: cell_size(3)
  !> The observed time of each frame in s
  double precision, allocatable :: frame_time(:)
  !> The energy of the potential field at the start, the middle and the end of each interval, in erg
  double precision, allocatable :: potential(:,:)

  !> E_x, E_y, E_z, dE_x/dz and dE_y/dz of one interval. Interval 0 is the spin-up, as if it took one second.
  integer :: loaded = -1
  double precision, allocatable :: file_e(:,:,:)

contains

  !> Stop the run. An abort of MPI loses the output that is still buffered, as it is for a log file.
  subroutine refuse(message)
    use, intrinsic :: iso_fortran_env, only: error_unit
    character(len=*), intent(in) :: message

    write(error_unit, '(a)') 'mod_usr: ' // message
    flush(error_unit)
    call mpistop(message)
  end subroutine refuse

  subroutine read_settings()
    integer :: i, channel, outcome
    character(len=200) :: cause
    namelist /usr_list/ physics, speed_up, spin_up, settling, twist_speed, save_every, alfven_speed, drag_time

    do i = 1, size(par_files)
      open(newunit=channel, file=trim(par_files(i)), status='old', action='read')
      read(channel, usr_list, iostat=outcome, iomsg=cause)
      close(channel)
      if (outcome > 0) call refuse('Correct usr_list in ' // trim(par_files(i)) // '. ' // trim(cause))
    end do
    if (physics /= 'mf' .and. physics /= 'mhd') call refuse('usr_list has an unknown physics. Give mf or mhd.')
    if (.not. all([speed_up, spin_up, save_every] > 0)) then
      call refuse('Give positive speed_up, spin_up and save_every in usr_list.')
    end if
    if (.not. all([settling, twist_speed] >= 0)) call refuse('Give settling and twist_speed of 0 or more.')
    if (physics == 'mhd' .and. .not. all([alfven_speed, drag_time] > 0)) then
      call refuse('Give positive alfven_speed and drag_time in usr_list.')
    end if
  end subroutine read_settings

  !> The observed seconds in a span of the model's time
  double precision function solar_seconds(span)
    double precision, intent(in) :: span

    solar_seconds = span * unit_time * speed_up
  end function solar_seconds

  !> The seconds since the first frame. They are negative until the corona has settled.
  double precision function observed_time(time)
    double precision, intent(in) :: time

    observed_time = solar_seconds(time) - spin_up - settling
  end function observed_time

  !> The observed time of the first frame that is still to come
  double precision function next_frame()
    next_frame = min(bigdouble, minval(frame_time(1:), frame_time(1:) > observed_time(global_time) + same_time))
  end function next_frame

  !> Read the sizes and the times. Set the end of the run and the time between snapshots, unless a parameter file has.
  subroutine open_data()
    integer :: channel, version, k

    channel = opened('initial_field.dat')
    read(channel) version, cells, frames, cell_size
    close(channel)
    if (version /= format_version) call refuse('initial_field.dat has another format. Use its own mod_usr.t.')
    call check_size('initial_field.dat', initial_header + 8 * (faces(1) + faces(2) + faces(3)))
    call check_mesh()

    allocate(frame_time(0:frames), potential(3, 0:frames - 1), file_e(0:cells(1), 0:cells(2), 5))
    file_e = 0
    frame_time(0) = -1
    do k = 1, frames
      channel = opened_frame('B', k, 2 * file_ghosts, 3 * product(cells(1:2) + 2 * file_ghosts), frame_time(k))
      close(channel)
      call load_interval(k - 1)
    end do

    if (time_max >= bigdouble) time_max = (frame_time(frames) - observed_time(0.d0)) / solar_seconds(1.d0)
    if (dtsave(fileout_) >= bigdouble) dtsave(fileout_) = save_every / solar_seconds(1.d0)
    if (mype == 0) write(*, '(a,i0,a,es12.5)') ' Driving with ', frames, ' frames, until time ', time_max
  end subroutine open_data

  subroutine check_mesh()
    double precision :: extent(3)
    character(len=200) :: message

    if (any([domain_nx1, domain_nx2, domain_nx3] /= cells)) then
      write(message, '(a,3(1x,i0))') 'The mesh does not match the data. Set domain_nx1, 2 and 3 to', cells
      call refuse(trim(message))
    end if
    extent = cells * cell_size * cm_per_km / unit_length
    if (any(abs([xprobmax1 - xprobmin1, xprobmax2 - xprobmin2, xprobmax3 - xprobmin3] / extent - 1) > 1.d-9)) then
      write(message, '(a,3es20.12)') 'The mesh does not match the data. Set xprobmax - xprobmin to', extent
      call refuse(trim(message))
    end if
    if (refine_max_level /= 1 .or. .not. slab_uniform) then
      call refuse('The data need a uniform mesh. ' // 'Set refine_max_level = 1, and do not stretch.')
    end if
    if (any(periodB)) call refuse('The data are not periodic. Choose another typeboundary.')
    if (.not. stagger_grid) call refuse('E needs constrained transport. Set typedivbfix to ct.')
    if (dimsplit .or. local_timestep) call refuse('E needs one time step. Turn off dimsplit and local_timestep.')
  end subroutine check_mesh

  !> The number of faces in the whole mesh that are normal to one direction
  integer(kind=8) function faces(direction)
    integer, intent(in) :: direction

    faces = product(int(cells + kr(direction, 1:3), 8))
  end function faces

  integer function opened(name) result(channel)
    character(len=*), intent(in) :: name
    integer :: outcome

    open(newunit=channel, file=name, access='stream', status='old', action='read', iostat=outcome)
    if (outcome /= 0) call refuse(name // ' cannot be opened. Run the model in the folder of the export.')
  end function opened

  subroutine check_size(name, expected)
    character(len=*), intent(in) :: name
    integer(kind=8), intent(in) :: expected
    integer(kind=8) :: bytes

    inquire(file=name, size=bytes)
    if (bytes /= expected) call refuse(name // ' is cut short or belongs to another export. Export again.')
  end subroutine check_size

  !> Open a numbered file that holds this many values, check its header, and stop before the first value.
  integer function opened_frame(prefix, k, margin, values, time) result(channel)
    character(len=1), intent(in) :: prefix
    integer, intent(in) :: k, margin, values
    double precision, intent(out) :: time
    character(len=10) :: name
    integer :: counts(2)
    double precision :: sizes(2)

    write(name, '(a,a,i4.4,a)') prefix, '_', k, '.dat'
    channel = opened(name)
    call check_size(name, 32 + 8 * int(values, 8))
    read(channel) time, counts, sizes
    if (any(counts /= cells(1:2) + margin) .or. any(sizes /= cell_size(1:2))) then
      call refuse(name // ' has another mesh than initial_field.dat. Export again.')
    end if
  end function opened_frame

  subroutine load_interval(k)
    integer, intent(in) :: k
    integer :: channel
    double precision :: time

    if (loaded == k) return
    channel = opened_frame('E', k, 0, size(file_e) - 2 * sum(cells(1:2) + 1) + 3, time)
    read(channel) file_e(1:, :, 1), file_e(:, 1:, 2), file_e(:, :, 3), file_e(1:, :, 4), file_e(:, 1:, 5)
    read(channel) potential(:, k)
    close(channel)
    if (time /= frame_time(k)) call refuse('The files of E and B have different times. Export again.')
    loaded = k
  end subroutine load_interval

  !> What to add to the index of a cell in a block to get its index in the whole mesh
  function offset_of(s) result(offset)
    type(state), intent(in) :: s
    integer :: offset(3)

    offset = nint((s%x(ixMlo1, ixMlo2, ixMlo3, 1:3) - [xprobmin1, xprobmin2, xprobmin3]) / dx(1:3, 1) + 0.5d0) &
      - [ixMlo1, ixMlo2, ixMlo3]
  end function offset_of

  !> Fill the faces of a block with the potential field.
  subroutine read_initial_field(s)
    type(state), intent(inout) :: s
    integer :: channel, direction, j, k, offset(3), extra(3)
    integer(kind=8) :: start, row

    offset = offset_of(s)
    channel = opened('initial_field.dat')
    start = initial_header + 1
    s%ws = 0
    do direction = 1, 3
      extra = kr(direction, 1:3)
      do k = ixMlo3 - extra(3), ixMhi3
        do j = ixMlo2 - extra(2), ixMhi2
          row = int(k + offset(3) + extra(3) - 1, 8) * (cells(2) + extra(2)) + j + offset(2) + extra(2) - 1
          read(channel, pos=start + 8 * (row * (cells(1) + extra(1)) + ixMlo1 + offset(1) - 1)) &
            s%ws(ixMlo1 - extra(1):ixMhi1, j, k, direction)
        end do
      end do
      start = start + 8 * faces(direction)
    end do
    close(channel)
    s%ws = s%ws / unit_magneticfield
  end subroutine read_initial_field

  !> Average E and dE/dz over a step of the model, in its units. They are zero while it settles, and after the last frame.
  subroutine mean_electric_field(time, step, e)
    double precision, intent(in) :: time, step
    double precision, intent(out) :: e(0:, 0:, :)
    double precision :: first, last, seconds
    integer :: k

    e = 0
    first = observed_time(time)
    last = observed_time(time + step)
    do k = 0, frames - 1
      seconds = min(last, frame_time(k + 1)) - max(first, frame_time(k))
      if (k == 0) seconds = (min(last, -settling) - first) / spin_up
      if (seconds <= 0) cycle
      call load_interval(k)
      e = e + seconds * file_e
    end do
    e = e * volt_per_cm / (step * unit_magneticfield * unit_length)
    e(:, :, 4:5) = e(:, :, 4:5) * unit_length
  end subroutine mean_electric_field

  !> Find the interval of an observed time, and the fraction of it that has passed.
  subroutine locate(seconds, k, fraction)
    double precision, intent(in) :: seconds
    integer, intent(out) :: k
    double precision, intent(out) :: fraction

    k = max(1, count(frame_time(1:frames - 1) <= seconds))
    fraction = max(0.d0, min(1.d0, (seconds - frame_time(k)) / (frame_time(k + 1) - frame_time(k))))
  end subroutine locate

  !> The observed B on the cells in G, at an observed time
  function observed_field(seconds) result(b)
    double precision, intent(in) :: seconds
    double precision, allocatable :: b(:,:,:), frame(:,:,:)
    double precision :: fraction, time
    integer :: earlier, k, channel

    allocate(b(cells(1), cells(2), 3))
    allocate(frame(1 - file_ghosts:cells(1) + file_ghosts, 1 - file_ghosts:cells(2) + file_ghosts, 3))
    call locate(seconds, earlier, fraction)
    b = 0
    do k = earlier, earlier + 1
      channel = opened_frame('B', k, 2 * file_ghosts, size(frame), time)
      read(channel) frame
      close(channel)
      b = b + merge(1 - fraction, fraction, k == earlier) * frame(1:cells(1), 1:cells(2), :)
    end do
  end function observed_field

  !> The energy of the potential field in erg. B_z is linear in time between two frames, so this is a parabola.
  double precision function potential_energy(seconds)
    double precision, intent(in) :: seconds
    double precision :: f
    integer :: k

    call locate(seconds, k, f)
    potential_energy = sum(potential(:, k) * [(1 - f) * (1 - 2 * f), 4 * f * (1 - f), f * (2 * f - 1)])
  end function potential_energy

end module mod_pdfi_data
