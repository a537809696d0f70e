!> The table driving.csv: how well the floor follows the data, and where the energy goes
module mod_pdfi_report
  use mod_amrvac
  use mod_pdfi_data
  use mod_pdfi_floor, only: sums, energy_unit
  implicit none
  private
  public :: start_report, report_at_frames, report

  character(len=*), parameter :: columns = 'observed_s,bz_error_G,energy_erg,free_erg,floor_erg,twist_erg,' // &
    'dissipated_erg,bh_error,jz_slope,cw_sin'
  !> B_h and J_z are compared with the data where B is stronger than this, in G.
  double precision, parameter :: strong_field = 250

  character(len=:), allocatable :: table
  !> The observed times of the last row that was written, and of the next frame
  double precision :: last_row = -bigdouble, next_row = -bigdouble

contains

  !> Check the field that the run starts from. Begin the table, or cut it back to the time of the restart.
  subroutine start_report()
    double precision :: misfit(3)
    integer :: channel, kept, n

    misfit = floor_misfit()
    ! E only changes B, so an error at the start would stay for the whole run.
    if (.not. misfit(1) < 1.d-4) then
      call refuse('B_z does not match the data. ' // 'Restart with the same speed_up, spin_up and settling.')
    end if
    if (mype /= 0) return

    table = 'driving.csv'
    if (physics == 'mhd') table = 'driving_mhd.csv'
    open(newunit=channel, file=table)
    kept = 0
    if (global_time > 0) kept = read_earlier_rows(channel)
    rewind(channel)
    if (kept == 0) write(channel, '(a)') columns
    do n = 1, kept
      read(channel, '(a)')
    end do
    endfile(channel)
    close(channel)
    if (global_time > 0 .and. last_row < observed_time(global_time) - same_time) then
      write(*, '(a)') ' Warning: ' // table // ' has no row for this snapshot, so its sums miss some time.'
    end if
  end subroutine start_report

  !> Take the sums from the last row that is not later than the restart, and return the number of lines up to it.
  integer function read_earlier_rows(channel) result(kept)
    integer, intent(in) :: channel
    character(len=256) :: line
    double precision :: row(10)
    integer :: outcome

    kept = 0
    read(channel, '(a)', iostat=outcome) line
    if (outcome /= 0 .or. line /= columns) return
    do
      kept = kept + 1
      read(channel, '(a)', iostat=outcome) line
      if (outcome == 0) read(line, *, iostat=outcome) row
      if (outcome /= 0) return
      if (row(1) > observed_time(global_time) + same_time) return
      last_row = row(1)
      sums = row(5:7)
    end do
  end function read_earlier_rows

  !> Add a row at the start of the run, and whenever it reaches a frame.
  subroutine report_at_frames()
    if (observed_time(global_time) < next_row - same_time) return
    call report()
    next_row = next_frame()
  end subroutine report_at_frames

  !> Add a row, unless the table has one for this time.
  subroutine report()
    double precision :: misfit(3), mine(6), totals(6), seconds, sine
    integer :: n, channel

    misfit = floor_misfit()
    mine = [0.d0, 0.d0, 0.d0, sums]
    do n = 1, igridstail
      mine(1:3) = mine(1:3) + [block_energy(ps(igrids(n))), block_currents(ps(igrids(n)))]
    end do
    call MPI_REDUCE(mine, totals, size(mine), MPI_DOUBLE_PRECISION, MPI_SUM, 0, icomm, ierrmpi)
    seconds = observed_time(global_time)
    if (mype /= 0 .or. seconds < last_row + same_time) return

    if (.not. totals(1) < huge(1.d0)) call refuse('The field has blown up. Restart with a lower courantpar.')
    last_row = seconds
    sine = 0
    if (global_time > 0) sine = totals(2) / max(totals(3), smalldouble)
    open(newunit=channel, file=table, position='append')
    write(channel, '(f13.4,a,es10.3,5(a,es19.12),3(a,f9.5))') seconds, ',', misfit(1), ',', totals(1), ',', &
      totals(1) - potential_energy(seconds), (',', totals(n), n = 4, 6), ',', misfit(2), ',', misfit(3), ',', sine
    close(channel)
  end subroutine report

  !> The magnetic energy above the photosphere, in erg. Each face stands for half of the cell on either side.
  double precision function block_energy(s)
    type(state), intent(in) :: s
    double precision :: horizontal, upper, lower
    integer :: k

    block_energy = 0
    do k = ixMlo3, ixMhi3
      horizontal = sum(s%ws(ixMlo1:ixMhi1, ixMlo2:ixMhi2, k, 1:2)**2) + &
        sum(s%ws(ixMlo1 - 1:ixMhi1 - 1, ixMlo2:ixMhi2, k, 1)**2) + &
        sum(s%ws(ixMlo1:ixMhi1, ixMlo2 - 1:ixMhi2 - 1, k, 2)**2)
      upper = sum(s%ws(ixMlo1:ixMhi1, ixMlo2:ixMhi2, k, 3)**2)
      lower = sum(s%ws(ixMlo1:ixMhi1, ixMlo2:ixMhi2, k - 1, 3)**2)
      block_energy = block_energy + horizontal / 2 + upper
      if (k > ixMlo3 .or. .not. s%is_physical_boundary(5)) block_energy = block_energy + horizontal / 2 + lower
    end do
    block_energy = block_energy / 4 * product(dx(1:3, 1)) * energy_unit()
  end function block_energy

  !> The sums of the current across B and of the whole current, from the third layer up and away from the boundaries
  function block_currents(s) result(currents)
    type(state), intent(in) :: s
    double precision :: currents(2), b(3), curl(3), slope(3, 3)
    integer :: i, j, k, o(3)

    currents = 0
    o = offset_of(s)
    do k = max(ixMlo3, 3 - o(3)), min(ixMhi3, cells(3) - 1 - o(3))
      do j = max(ixMlo2, 2 - o(2)), min(ixMhi2, cells(2) - 1 - o(2))
        do i = max(ixMlo1, 2 - o(1)), min(ixMhi1, cells(1) - 1 - o(1))
          b = s%w(i, j, k, iw_mag)
          slope(:, 1) = (s%w(i + 1, j, k, iw_mag) - s%w(i - 1, j, k, iw_mag)) / dx(1, 1)
          slope(:, 2) = (s%w(i, j + 1, k, iw_mag) - s%w(i, j - 1, k, iw_mag)) / dx(2, 1)
          slope(:, 3) = (s%w(i, j, k + 1, iw_mag) - s%w(i, j, k - 1, iw_mag)) / dx(3, 1)
          curl = [slope(3, 2) - slope(2, 3), slope(1, 3) - slope(3, 1), slope(2, 1) - slope(1, 2)]
          currents = currents + [norm2(curl - b * sum(curl * b) / max(sum(b**2), tiny(b))), norm2(curl)]
        end do
      end do
    end do
  end function block_currents

  !> The largest error of B_z in the lowest layer in G, and in strong field the relative RMS error of B_h and the
  !> slope of J_z on the observed one
  function floor_misfit() result(misfit)
    double precision :: misfit(3)
    double precision, allocatable :: mine(:,:,:), model(:,:,:), observed(:,:,:), jz(:,:)
    logical, allocatable :: strong(:,:)
    integer :: n, o(3)

    allocate(mine(cells(1), cells(2), 3), model(cells(1), cells(2), 3))
    mine = 0
    do n = 1, igridstail
      associate(s => ps(igrids(n)))
        o = offset_of(s)
        if (s%is_physical_boundary(5)) mine(ixMlo1 + o(1):ixMhi1 + o(1), ixMlo2 + o(2):ixMhi2 + o(2), :) = &
          s%w(ixMlo1:ixMhi1, ixMlo2:ixMhi2, ixMlo3, iw_mag) * unit_magneticfield
      end associate
    end do
    call MPI_ALLREDUCE(mine, model, size(mine), MPI_DOUBLE_PRECISION, MPI_SUM, icomm, ierrmpi)

    observed = observed_field(observed_time(global_time))
    strong = norm2(observed, 3) > strong_field
    jz = vertical_curl(observed)
    misfit(1) = maxval(abs(model(:, :, 3) - observed(:, :, 3)))
    misfit(2) = sqrt(ratio(sum((model(:, :, 1:2) - observed(:, :, 1:2))**2, 3), sum(observed(:, :, 1:2)**2, 3)))
    misfit(3) = ratio(vertical_curl(model) * jz, jz**2)

  contains

    !> The ratio of two sums over the strong field, or NaN if there is none
    double precision function ratio(above, below)
      use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_quiet_nan
      double precision, intent(in) :: above(:,:), below(:,:)

      ratio = ieee_value(1.d0, ieee_quiet_nan)
      if (sum(below, strong) > 0) ratio = sum(above, strong) / sum(below, strong)
    end function ratio

  end function floor_misfit

  !> The vertical curl of a field on cells, which is left zero along the border
  function vertical_curl(b) result(curl)
    double precision, intent(in) :: b(:,:,:)
    double precision :: curl(cells(1), cells(2))

    associate(nx => cells(1), ny => cells(2))
      curl = 0
      curl(2:nx - 1, 2:ny - 1) = (b(3:, 2:ny - 1, 2) - b(:nx - 2, 2:ny - 1, 2)) / (2 * dx(1, 1)) - &
        (b(2:nx - 1, 3:, 1) - b(2:nx - 1, :ny - 2, 1)) / (2 * dx(2, 1))
    end associate
  end function vertical_curl

end module mod_pdfi_report
