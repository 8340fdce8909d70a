!> An Abaqus-style user material whose damage comes from the exported `layer-damage`.
!>
!> It is elastic and perfectly plastic, at small strains, in solid or plane-strain elements. The
!> largest principal stress that an intact point would carry drives the model.
!>
!>    PROPS   1 Young's modulus, 2 Poisson's ratio, 3 yield stress,
!>            4 the tension at which a point breaks where the model is out of domain,
!>            5 your unit of stress in GPa, 6 your unit of time in µs,
!>            7 the most damage in one increment; past it, a shorter one is asked for
!>    STATEV  1 damage, 2 tension in GPa, 3 rows predicted, 4 of those out of domain,
!>            5-10 the intact stress, and then two windows: 18 in all. Zeros are a point at rest.
!>
!> All that a point knows is in STATEV, which the solver restores when it retries an increment.
module spall_material
   use, intrinsic :: iso_c_binding, only: c_int
   use layer_damage, only: d => layer_damage_window, dt => layer_damage_dt, layer_damage_predict
   implicit none
   private
   public :: respond

   integer, parameter :: dp = kind(1d0)
   real(dp), parameter :: snap = 1e-6_dp  ! in rows: a sum of increments misses the grid by less
   real(dp), parameter :: least_sound = 1e-6_dp  ! keeps a broken element's stiffness regular
   real(dp), parameter :: normal(6) = [1, 1, 1, 0, 0, 0]

   type :: constants
      sequence
      real(dp) :: young, poisson, yield_stress, cutoff, stress_unit, time_unit, most_damage
   end type

   type :: point_state
      sequence
      real(dp) :: damage, tension, rows, outside, intact(6), damages(d), tensions(d)
   end type

   integer, parameter, public :: props_needed = 7, statev_needed = 10 + 2*d

contains

   !> For an increment from time `start` to `start + length`, with engineering shear strains.
   subroutine respond(props, statev, increment, start, length, stress, tangent, too_long)
      real(dp), intent(in) :: props(props_needed), increment(6), start, length
      real(dp), intent(inout) :: statev(statev_needed)
      real(dp), intent(out) :: stress(6), tangent(6, 6)
      logical, intent(out) :: too_long
      type(constants) :: given
      type(point_state) :: point
      real(dp) :: bulk, before, sound, mean, open_share

      given = transfer(props, given)
      point = transfer(statev, point)
      before = point%damage
      call deform(given, point%intact, increment, tangent)
      call advance(point, max(largest_principal(point%intact), 0.0_dp)*given%stress_unit, &
                   start*given%time_unit/dt, (start + length)*given%time_unit/dt, given%cutoff*given%stress_unit)
      too_long = point%damage - before > given%most_damage .and. length*given%time_unit > dt
      statev = transfer(point, statev)

      ! A damaged point still carries all of a pressure. The tangent leaves out the growth of damage.
      bulk = given%young/(3*(1 - 2*given%poisson))
      sound = max(1 - point%damage, least_sound)
      mean = sum(point%intact(:3))/3
      open_share = merge(sound, 1.0_dp, mean > 0)
      stress = sound*(point%intact - mean*normal) + open_share*mean*normal
      tangent = sound*tangent + open_share*bulk*outer(normal, normal)
   end subroutine

   !> Predict every row of the model's own grid that falls in the increment: none, one or many.
   !> The times are in rows, and the tension is taken to be linear between them.
   subroutine advance(point, tension, from, to, cutoff)
      type(point_state), intent(inout) :: point
      real(dp), intent(in) :: tension, from, to, cutoff
      real(dp) :: share, drive(d + 1), mean(1)
      integer(c_int) :: in_domain(1)
      integer :: status

      do while (point%rows + 1 <= to + snap)
         point%rows = point%rows + 1
         share = max(0.0_dp, min(point%rows - from, to - from))/max(to - from, tiny(to))
         drive = [point%tensions, point%tension + share*(tension - point%tension)]
         status = layer_damage_predict(1, point%damages, drive, mean=mean, in_domain=in_domain)
         if (status == 0 .and. in_domain(1) /= 0) then
            point%damage = mean(1)
         else
            point%outside = point%outside + 1
            if (drive(d + 1) > cutoff) point%damage = 1
         end if
         point%damages = [point%damages(2:), point%damage]
         point%tensions = drive(2:)
      end do
      point%tension = tension
   end subroutine

   !> By radial return to von Mises' surface. `tangent` is that of the deviator.
   pure subroutine deform(given, stress, increment, tangent)
      type(constants), intent(in) :: given
      real(dp), intent(inout) :: stress(6)
      real(dp), intent(in) :: increment(6)
      real(dp), intent(out) :: tangent(6, 6)
      real(dp) :: shear, mean, deviator(6), size, kept
      integer :: i

      shear = given%young/(2*(1 + given%poisson))
      tangent = -2*shear/3*outer(normal, normal)
      do i = 1, 6
         tangent(i, i) = tangent(i, i) + shear*(1 + normal(i))
      end do
      mean = sum(stress(:3))/3
      deviator = stress - mean*normal + matmul(tangent, increment)
      mean = mean + given%young/(3*(1 - 2*given%poisson))*sum(increment(:3))
      size = sqrt(sum((2 - normal)*deviator**2))
      if (size > sqrt(2/3.0_dp)*given%yield_stress) then
         kept = sqrt(2/3.0_dp)*given%yield_stress/size
         tangent = kept*(tangent - 2*shear*outer(deviator, deviator)/size**2)
         deviator = kept*deviator
      end if
      stress = deviator + mean*normal
   end subroutine

   !> From the invariants, by the Lode angle.
   pure real(dp) function largest_principal(stress)
      real(dp), intent(in) :: stress(6)
      real(dp) :: s(6), radius, determinant
      largest_principal = sum(stress(:3))/3
      s = stress - largest_principal*normal
      radius = sqrt(sum((2 - normal)*s**2)/6)
      if (radius <= 0) return
      s = s/radius
      determinant = product(s(:3)) + 2*product(s(4:)) - sum(s(:3)*s(6:4:-1)**2)
      largest_principal = largest_principal + 2*radius*cos(acos(max(-1.0_dp, min(determinant/2, 1.0_dp)))/3)
   end function

   pure function outer(a, b)
      real(dp), intent(in) :: a(6), b(6)
      real(dp) :: outer(6, 6)
      outer = spread(a, 2, 6)*spread(b, 1, 6)
   end function

end module

subroutine umat(stress, statev, ddsdde, sse, spd, scd, rpl, ddsddt, drplde, drpldt, stran, dstran, time, dtime, &
                temp, dtemp, predef, dpred, cmname, ndi, nshr, ntens, nstatv, props, nprops, coords, drot, pnewdt, &
                celent, dfgrd0, dfgrd1, noel, npt, layer, kspt, kstep, kinc)
   use spall_material
   implicit none
   integer :: ndi, nshr, ntens, nstatv, nprops, noel, npt, layer, kspt, kstep(*), kinc
   character(80) :: cmname
   double precision :: stress(ntens), statev(nstatv), ddsdde(ntens, ntens), sse, spd, scd, rpl, ddsddt(ntens), &
      drplde(ntens), drpldt, stran(ntens), dstran(ntens), time(2), dtime, temp, dtemp, predef(*), dpred(*), &
      props(nprops), coords(3), drot(3, 3), pnewdt, celent, dfgrd0(3, 3), dfgrd1(3, 3)
   double precision :: increment(6), whole_stress(6), tangent(6, 6)
   logical :: too_long

   if (ndi /= 3) error stop "This UMAT needs solid or plane-strain elements."
   if (nprops < props_needed) error stop "This UMAT needs 7 constants."
   if (nstatv < statev_needed) error stop "This UMAT needs 10 state variables, and 2 for each row of the window."
   increment = 0
   increment(:ntens) = dstran
   call respond(props, statev, increment, time(2), dtime, whole_stress, tangent, too_long)
   stress = whole_stress(:ntens)
   ddsdde = tangent(:ntens, :ntens)
   if (too_long) pnewdt = 0.5d0
end subroutine
