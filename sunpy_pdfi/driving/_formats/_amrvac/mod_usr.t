!> Magnetofriction or zero-beta MHD above the driven floor.
!>
!> This module sets no special boundary, since versions of MPI-AMRVAC differ in the arguments of that routine.
module mod_usr
  use mod_amrvac
  use mod_physics, only: phys_face_to_center, phys_special_advance, sub_special_advance
  use mod_mf, only: mf_activate, mf_nu
  use mod_mhd, only: mhd_activate
  use mod_pdfi_data
  use mod_pdfi_floor
  use mod_pdfi_report
  implicit none
  private
  public :: usr_init

  !> What the physics does before each stage. Magnetofriction finds its velocity.
  procedure(sub_special_advance), pointer :: physics_before_stage => null()

contains

  subroutine usr_init()
    unit_length = 1.d9
    unit_velocity = 1.d6
    unit_magneticfield = 1.d2
    call read_settings()

    usr_set_parameters => open_data
    usr_init_one_grid => start_from_potential_field
    usr_before_main_loop => before_run
    usr_process_global => before_step
    usr_get_dt => limit_time_step
    usr_set_electric_field => drive_boundaries
    usr_process_adv_global => after_step
    usr_modify_output => report_with_snapshot
    usr_write_analysis => report

    call set_coordinate_system('Cartesian_3D')
    if (physics == 'mhd') then
      call mhd_activate()
    else
      call mf_activate()
    end if
    physics_before_stage => phys_special_advance
    phys_special_advance => before_stage
  end subroutine usr_init

  subroutine start_from_potential_field(ixI^L, ixO^L, w, x)
    integer, intent(in) :: ixI^L, ixO^L
    double precision, intent(in) :: x(ixI^S, 1:ndim)
    double precision, intent(inout) :: w(ixI^S, 1:nw)

    w(ixI^S, 1:nw) = 0
    call read_initial_field(block)
    call phys_face_to_center(ixO^L, block)
    if (physics == 'mhd') w(ixI^S, iw_rho) = 1
  end subroutine start_from_potential_field

  subroutine before_run()
    if (physics == 'mhd' .and. .not. global_time > 0) call set_density()
    call start_report()
  end subroutine before_run

  subroutine before_step(iteration, time)
    integer, intent(in) :: iteration
    double precision, intent(in) :: time

    if (.not. time_advance) return
    call report_at_frames()
    if (dt > 0) call prepare_step(time)
  end subroutine before_step

  subroutine before_stage(time, states)
    double precision, intent(in) :: time
    type(state), target :: states(max_blocks)
    integer :: n

    do n = 1, igridstail
      associate(s => states(igrids(n)))
        if (s%is_physical_boundary(5)) then
          call hide_current_sheet(s)
          call hold_still(s)
        end if
      end associate
    end do
    if (associated(physics_before_stage)) call physics_before_stage(time, states)
    ! The conversion of a snapshot also comes here, and no stage follows that would restore the centres.
    if (time_advance) return
    do n = 1, igridstail
      call phys_face_to_center(ixM^LL, states(igrids(n)))
    end do
  end subroutine before_stage

  !> Stop the lowest layer again. In MHD, also apply the drag and renew the density.
  subroutine after_step(iteration, time)
    integer, intent(in) :: iteration
    double precision, intent(in) :: time
    integer :: n

    do n = 1, igridstail
      associate(s => ps(igrids(n)))
        if (s%is_physical_boundary(5)) call hold_still(s)
        if (physics == 'mhd') s%w(ixG^T, iw_mom) = s%w(ixG^T, iw_mom) * exp(-dt * unit_time / drag_time)
      end associate
    end do
    if (physics == 'mhd') call set_density()
  end subroutine after_step

  !> Give each layer a uniform density in proportion to its strongest field, without adding kinetic energy.
  !> With no gravity and no pressure, emerging field would empty the corona and shorten the time step without limit.
  subroutine set_density()
    double precision :: mine(cells(3)), strongest(cells(3)), rho
    integer :: n, k, d, o(3)

    mine = smalldouble
    do n = 1, igridstail
      o = offset_of(ps(igrids(n)))
      do k = ixMlo3, ixMhi3
        mine(k + o(3)) = max(mine(k + o(3)), &
          maxval(norm2(ps(igrids(n))%w(ixMlo1:ixMhi1, ixMlo2:ixMhi2, k, iw_mag), 3)))
      end do
    end do
    call MPI_ALLREDUCE(mine, strongest, cells(3), MPI_DOUBLE_PRECISION, MPI_MAX, icomm, ierrmpi)
    do n = 1, igridstail
      associate(s => ps(igrids(n)))
        o = offset_of(s)
        do k = ixGlo3, ixGhi3
          rho = maxval(strongest) * strongest(max(1, min(k + o(3), cells(3)))) / &
            (alfven_speed * cm_per_km / unit_velocity)**2
          do d = 1, 3
            s%w(:, :, k, iw_mom(d)) = s%w(:, :, k, iw_mom(d)) * min(1.d0, rho / s%w(:, :, k, iw_rho))
          end do
          s%w(:, :, k, iw_rho) = rho
        end do
      end associate
    end do
  end subroutine set_density

  !> End a step on each frame. Friction diffuses the field at the rate 1 / mf_nu, which also limits the step.
  subroutine limit_time_step(w, ixI^L, ixO^L, dtnew, dx^D, x)
    integer, intent(in) :: ixI^L, ixO^L
    double precision, intent(in) :: dx^D, x(ixI^S, 1:ndim), w(ixI^S, 1:nw)
    double precision, intent(inout) :: dtnew

    dtnew = (next_frame() - observed_time(global_time)) / solar_seconds(1.d0)
    if (physics == 'mf') dtnew = min(dtnew, 1.5d0 * mf_nu / (1 / dx1**2 + 1 / dx2**2 + 1 / dx3**2))
  end subroutine limit_time_step

  !> Give every snapshot a row in the table, from which a restart takes the sums.
  subroutine report_with_snapshot(ixI^L, ixO^L, qt, w, x)
    integer, intent(in) :: ixI^L, ixO^L
    double precision, intent(in) :: qt, x(ixI^S, 1:ndim)
    double precision, intent(inout) :: w(ixI^S, 1:nw)

    if (save_file(fileout_)) save_file(fileanalysis_) = .true.
  end subroutine report_with_snapshot

end module mod_usr
