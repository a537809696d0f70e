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
    usr_before_main_loop => start_report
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
    if (physics == 'mhd') w(ixI^S, iw_rho) = density(w)
  end subroutine start_from_potential_field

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

  !> Stop the lowest layer again. In MHD, also renew the density and keep the velocity.
  subroutine after_step(iteration, time)
    integer, intent(in) :: iteration
    double precision, intent(in) :: time
    double precision :: rho(ixG^T)
    integer :: n, d

    do n = 1, igridstail
      associate(s => ps(igrids(n)))
        if (s%is_physical_boundary(5)) call hold_still(s)
        if (physics == 'mhd') then
          rho = density(s%w)
          do d = 1, 3
            s%w(ixG^T, iw_mom(d)) = s%w(ixG^T, iw_mom(d)) * rho / s%w(ixG^T, iw_rho)
          end do
          s%w(ixG^T, iw_rho) = rho
        end if
      end associate
    end do
  end subroutine after_step

  !> The density that gives a uniform Alfven speed, except in the weakest field
  function density(w)
    double precision, intent(in) :: w(ixG^T, 1:nw)
    double precision :: density(ixG^T)

    density = (sum(w(ixG^T, iw_mag)**2, 4) + (weakest_field / unit_magneticfield)**2) / &
      (alfven_speed * cm_per_km / unit_velocity)**2
  end function density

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
