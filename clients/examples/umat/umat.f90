include "spall_material.f90"

!> The material for Abaqus/Standard and CalculiX, in solid or plane-strain elements.
!>
!> Constant 7 is the most damage in one increment; past it, a shorter one is asked for. All that a
!> point knows is in STRESS and STATEV, which the solver restores when it retries an increment.
!> The solver has already turned STRESS by DROT, and no state variable needs turning.
!>
!> CalculiX's explicit solver has no bulk viscosity, and a shock rings without one. So constant 8,
!> if given, is that viscosity. It takes one more state variable, for the viscous stress.
!> Constant 9, if given, is the draw. Give a viscosity of 0 to have a draw and no viscosity.
subroutine umat(stress, statev, ddsdde, sse, spd, scd, rpl, ddsddt, drplde, drpldt, stran, dstran, time, dtime, &
                temp, dtemp, predef, dpred, cmname, ndi, nshr, ntens, nstatv, props, nprops, coords, drot, pnewdt, &
                celent, dfgrd0, dfgrd1, noel, npt, layer, kspt, kstep, kinc)
   use layer_damage, only: layer_damage_dt
   use spall_material
   implicit none
   integer :: ndi, nshr, ntens, nstatv, nprops, noel, npt, layer, kspt, kstep(*), kinc
   character(80) :: cmname
   real(dp) :: stress(ntens), statev(nstatv), ddsdde(ntens, ntens), sse, spd, scd, rpl, ddsddt(ntens), &
               drplde(ntens), drpldt, stran(ntens), dstran(ntens), time(2), dtime, temp, dtemp, predef(*), dpred(*), &
               props(nprops), coords(3), drot(3, 3), pnewdt, celent, dfgrd0(3, 3), dfgrd1(3, 3)
   type(constants) :: given
   type(point_state) :: point(1)
   type(law_draw), allocatable :: drawn
   real(dp) :: strain(6, 1), carried(6, 1), tangent(6, 6, 1), since(1), dissipated(1), plastic(1)
   integer, parameter :: viscous = state_needed + 1, draw = constants_needed + 2
   logical :: is_viscous

   is_viscous = nprops > constants_needed
   if (is_viscous) is_viscous = props(constants_needed + 1) > 0
   if (ndi /= 3) error stop "This UMAT needs solid or plane-strain elements."
   if (nprops < constants_needed) error stop "This UMAT needs 7 constants."
   if (nstatv < state_needed) error stop "This UMAT needs 10 state variables, and 2 for each row of the window."
   if (is_viscous .and. nstatv < viscous) error stop "A viscosity needs one more state variable."
   given = transfer(props, given)
   if (nprops >= draw) then
      if (abs(props(draw)) > 0) drawn = draw_of(props(draw), [noel], npt)
   end if
   point = transfer(statev, point(1))
   strain = 0
   strain(:ntens, 1) = dstran
   carried = 0
   carried(:ntens, 1) = stress
   if (is_viscous) carried(:3, 1) = carried(:3, 1) - statev(viscous)
   since = share_of_a_row(given, time(2))

   call respond(given, dtime, strain, point, carried, since, dissipated, plastic, tangent, drawn)

   if (point(1)%damage - statev(1) > given%damage_limit .and. dtime*given%time_unit > layer_damage_dt) pnewdt = 0.5_dp
   statev(:state_needed) = transfer(point, statev)
   stress = carried(:ntens, 1)
   ddsdde = tangent(:ntens, :ntens, 1)
   sse = stored_energy(given, point(1)%intact, point(1)%damage)
   spd = spd + dissipated(1)
   if (is_viscous) call add_viscosity(props(constants_needed + 1)*carried_share(point(1)))

contains

   subroutine add_viscosity(viscosity)
      real(dp), intent(in) :: viscosity
      real(dp) :: modulus
      modulus = 0
      ! CalculiX starts with a real strain in next to no time.
      if (dtime*given%time_unit > 1e-9_dp*layer_damage_dt) modulus = viscosity/dtime
      statev(viscous) = modulus*sum(dstran(:3))
      stress(:3) = stress(:3) + statev(viscous)
      ddsdde(:3, :3) = ddsdde(:3, :3) + modulus
      scd = scd + statev(viscous)*sum(dstran(:3))
   end subroutine

end subroutine
