!> The lowest layer of cells is centred on the photosphere. E is set on all of its edges, so constrained transport
!> keeps all of its B equal to the data. The model moves the field above it.
module mod_pdfi_floor
  use mod_amrvac
  use mod_pdfi_data
  implicit none
  private
  public :: prepare_step, drive_boundaries, hide_current_sheet, hold_still, energy_unit

  !> This process's share of the energy that has come through the floor, been added with the twist, and been dissipated
  double precision, public :: sums(3) = 0

  !> The mean E_x, E_y, E_z, dE_x/dz and dE_y/dz at the photosphere over the present step
  double precision, allocatable :: e(:,:,:)
  !> The mean curl of E over the top of the lowest layer
  double precision :: mean_curl
  !> The E_z that carries twist into the second layer
  double precision, allocatable :: twist_e(:,:)
  !> The matrices of the sine transforms over the inner corners, and the eigenvalues of the Laplacian
  double precision, allocatable :: sine_x(:,:), sine_y(:,:), laplacian(:,:)

contains

  !> The erg in the model's unit of energy
  double precision function energy_unit()
    energy_unit = unit_magneticfield**2 * unit_length**3 / (4 * dpi)
  end function energy_unit

  !> Find E for the step that is about to be taken.
  subroutine prepare_step(time)
    double precision, intent(in) :: time
    double precision :: top_x(cells(1), 2), top_y(2, cells(2))

    if (.not. allocated(e)) call set_up()
    call mean_electric_field(time, dt, e)
    top_x = e(1:, [0, cells(2)], 1) + dx(3, 1) / 2 * e(1:, [0, cells(2)], 4)
    top_y = e([0, cells(1)], 1:, 2) + dx(3, 1) / 2 * e([0, cells(1)], 1:, 5)
    mean_curl = (sum(top_y(2, :) - top_y(1, :)) / dx(1, 1) - sum(top_x(:, 2) - top_x(:, 1)) / dx(2, 1)) / &
      (cells(1) * cells(2))
    if (twist_speed > 0) call carry_twist()
  end subroutine prepare_step

  subroutine set_up()
    integer :: i, j

    allocate(e(0:cells(1), 0:cells(2), 5), twist_e(cells(1) - 1, cells(2) - 1))
    twist_e = 0
    sine_x = sines(cells(1))
    sine_y = sines(cells(2))
    allocate(laplacian(cells(1) - 1, cells(2) - 1))
    do j = 1, cells(2) - 1
      do i = 1, cells(1) - 1
        laplacian(i, j) = -sum((2 * sin(dpi / 2 * [i, j] / cells(1:2)) / dx(1:2, 1))**2)
      end do
    end do
  end subroutine set_up

  !> The sine transform over n cells, which is its own inverse
  function sines(n)
    integer, intent(in) :: n
    double precision :: sines(n - 1, n - 1)
    integer :: i, j

    do j = 1, n - 1
      do i = 1, n - 1
        sines(i, j) = sqrt(2.d0 / n) * sin(dpi * i * j / n)
      end do
    end do
  end function sines

  !> The curl of B along one direction, on the edge that lies above a cell in the two other directions
  double precision function current(s, i, j, k, direction)
    type(state), intent(in) :: s
    integer, intent(in) :: i, j, k, direction

    select case (direction)
    case (1)
      current = (s%ws(i, j + 1, k, 3) - s%ws(i, j, k, 3)) / dx(2, 1) - &
        (s%ws(i, j, k + 1, 2) - s%ws(i, j, k, 2)) / dx(3, 1)
    case (2)
      current = (s%ws(i, j, k + 1, 1) - s%ws(i, j, k, 1)) / dx(3, 1) - &
        (s%ws(i + 1, j, k, 3) - s%ws(i, j, k, 3)) / dx(1, 1)
    case default
      current = (s%ws(i + 1, j, k, 2) - s%ws(i, j, k, 2)) / dx(1, 1) - &
        (s%ws(i, j + 1, k, 1) - s%ws(i, j, k, 1)) / dx(2, 1)
    end select
  end function current

  !> Find the E_z that lets the observed J_z rise into the second layer at twist_speed.
  !>
  !> Without it, the observed current would close in a sheet on top of the lowest layer. An E_z changes J_z at the
  !> rate of its horizontal Laplacian, and changes no B_z.
  subroutine carry_twist()
    double precision, allocatable :: lack(:,:)
    double precision :: fraction
    integer :: n, i, j, o(3)

    allocate(lack(cells(1) - 1, cells(2) - 1))
    lack = 0
    do n = 1, igridstail
      associate(s => ps(igrids(n)))
        if (s%is_physical_boundary(5)) then
          o = offset_of(s)
          do j = ixMlo2, min(ixMhi2, cells(2) - 1 - o(2))
            do i = ixMlo1, min(ixMhi1, cells(1) - 1 - o(1))
              lack(i + o(1), j + o(2)) = current(s, i, j, ixMlo3, 3) - current(s, i, j, ixMlo3 + 1, 3)
            end do
          end do
        end if
      end associate
    end do
    call MPI_ALLREDUCE(lack, twist_e, size(lack), MPI_DOUBLE_PRECISION, MPI_SUM, icomm, ierrmpi)
    fraction = 1 - exp(-twist_speed * cm_per_km * solar_seconds(dt) / (dx(3, 1) * unit_length))
    lack = matmul(sine_x, matmul(twist_e, sine_y)) / laplacian
    twist_e = matmul(sine_x, matmul(lack, sine_y)) * (fraction / dt)
  end subroutine carry_twist

  !> Set E times the time step times the length, on the edges of the lowest layer, the walls and the top.
  !>
  !> The top has the E that changes its B_z uniformly, by the change of the net flux. Up the walls, E changes
  !> linearly from that of the lowest layer's border to that of the top's.
  subroutine drive_boundaries(ixI^L, ixO^L, qt, qdt, fE, s)
    integer, intent(in) :: ixI^L, ixO^L
    double precision, intent(in) :: qt, qdt
    type(state) :: s
    double precision, intent(inout) :: fE(ixI^S, sdim:3)
    integer :: i, j, k, o(3), x, y, z
    logical :: wall_x, wall_y, level
    double precision :: up, lift

    o = offset_of(s)
    call add_to_sums(s, o, fE(ixM^T, 1:3) / qdt)
    if (.not. any(s%is_physical_boundary)) return
    do k = ixOmin3 - 1, ixOmax3
      z = k + o(3)
      level = z <= 1 .or. z == cells(3)
      up = max(0, z - 1) / (cells(3) - 1.d0)
      lift = (min(z, 1) - 0.5d0) * dx(3, 1)
      do j = ixOmin2 - 1, ixOmax2
        y = j + o(2)
        wall_y = y == 0 .or. y == cells(2)
        do i = ixOmin1 - 1, ixOmax1
          x = i + o(1)
          wall_x = x == 0 .or. x == cells(1)
          if (level .or. wall_y) fE(i, j, k, 1) = qdt * dx(1, 1) * &
            ((1 - up) * (e(x, y, 1) + lift * e(x, y, 4)) - up * mean_curl * (y - cells(2) / 2.d0) * dx(2, 1) / 2)
          if (level .or. wall_x) fE(i, j, k, 2) = qdt * dx(2, 1) * &
            ((1 - up) * (e(x, y, 2) + lift * e(x, y, 5)) + up * mean_curl * (x - cells(1) / 2.d0) * dx(1, 1) / 2)
          if (z == 1) then
            fE(i, j, k, 3) = qdt * dx(3, 1) * e(x, y, 3)
          else if (wall_x .or. wall_y) then
            fE(i, j, k, 3) = 0
          else if (z == 2) then
            fE(i, j, k, 3) = fE(i, j, k, 3) + qdt * dx(3, 1) * twist_e(x, y)
          end if
        end do
      end do
    end do
  end subroutine drive_boundaries

  !> Add a block's E x B at the photosphere, and E . J of the twist and of the model's own E, in the present stage.
  subroutine add_to_sums(s, o, voltage)
    type(state), intent(in) :: s
    integer, intent(in) :: o(3)
    double precision, intent(in) :: voltage(ixM^T, 3)
    double precision :: rates(3), weight
    integer :: i, j, k, d, x, y, z
    logical :: free(3)

    rates = 0
    do k = ixMlo3, ixMhi3
      z = k + o(3)
      do j = ixMlo2, ixMhi2
        y = j + o(2)
        do i = ixMlo1, ixMhi1
          x = i + o(1)
          if (z == 1) then
            rates(1) = rates(1) + (sum(e(x, y - 1:y, 1) * s%ws(i, j - 1:j, k, 2)) - &
              sum(e(x - 1:x, y, 2) * s%ws(i - 1:i, j, k, 1))) / (2 * dx(3, 1))
            cycle
          end if
          free = [y < cells(2) .and. z < cells(3), x < cells(1) .and. z < cells(3), x < cells(1) .and. y < cells(2)]
          if (z == 2 .and. free(3)) rates(2) = rates(2) - twist_e(x, y) * current(s, i, j, k, 3)
          do d = 1, 3
            if (free(d)) rates(3) = rates(3) + voltage(i, j, k, d) / dx(d, 1) * current(s, i, j, k, d)
          end do
        end do
      end do
    end do
    ! These are the weights of the default stepper. For any other, the sums are still right to first order in dt.
    weight = 1.d0 / nstep
    if (nstep == 3) weight = merge(4, 1, istep == 3) / 6.d0
    !$OMP CRITICAL
    sums = sums + rates * weight * dt * product(dx(1:3, 1)) * energy_unit()
    !$OMP END CRITICAL
  end subroutine add_to_sums

  !> Let the second layer see a B_h below it that carries no horizontal current.
  !>
  !> The data are not force-free, and the edges under the second layer cannot yield. The force of the current sheet
  !> there would push for ever, and pump energy into the corona that came through no boundary. Only the centres of
  !> the cells change, and the model restores them from the faces at the end of the stage.
  subroutine hide_current_sheet(s)
    type(state), intent(inout) :: s
    integer :: i, j, k
    double precision :: slope(2)

    do j = ixGlo2, ixGhi2
      do i = ixGlo1, ixGhi1
        slope(1) = s%ws(min(i + 1, ixGhi1), j, ixMlo3, 3) - s%ws(max(i - 1, ixGlo1), j, ixMlo3, 3)
        slope(2) = s%ws(i, min(j + 1, ixGhi2), ixMlo3, 3) - s%ws(i, max(j - 1, ixGlo2), ixMlo3, 3)
        do k = ixMlo3, ixGlo3, -1
          s%w(i, j, k, iw_mag(1):iw_mag(2)) = s%w(i, j, k + 1, iw_mag(1):iw_mag(2)) - &
            slope * dx(3, 1) / (2 * dx(1:2, 1))
        end do
      end do
    end do
  end subroutine hide_current_sheet

  !> E alone moves the field of the lowest layer, so its cells have no velocity.
  subroutine hold_still(s)
    type(state), intent(inout) :: s

    s%w(:, :, :ixMlo3, iw_mom(1):iw_mom(3)) = 0
  end subroutine hold_still

end module mod_pdfi_floor
