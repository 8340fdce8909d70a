!> An elastic, perfectly plastic material whose damage comes from the exported `layer-damage`.
!> umat.f90, vumat.f90 and umat41.f90 each include it, and hand it one solver's arguments.
!>
!> The largest principal stress that an intact point would carry drives the model. Tensors are in
!> the order 11, 22, 33, 12, 13, 23, with engineering shear strains. The stress that comes in is the
!> only tensor that a point remembers. So an initial stress counts, and so do the solver's rotations.
!>
!>    constants   1 Young's modulus, 2 Poisson's ratio, 3 yield stress,
!>                4 the tension at which a point breaks where the model cannot answer,
!>                5 your unit of stress in GPa, or 0 for a part that never breaks,
!>                6 your unit of time in µs, 7 a limit on damage, which each routine explains
!>    draw        optional, after a routine's other constants: from 1, it picks one plausible law.
!>                With 0, or without it, the damage is the model's mean.
!>    state       1 damage, 2 tension in GPa, 3 rows of the model gone by, 4 of those out of domain,
!>                5-10 the intact stress, for output, and then two windows: 18 in all.
!>                Start them at zero, but for any initial damage.
module spall_material
   use, intrinsic :: iso_c_binding, only: c_int, c_int64_t, dp => c_double
   use layer_damage, only: d => layer_damage_window, dt => layer_damage_dt, layer_damage_gives_draws, &
                           layer_damage_predict, layer_damage_sample
   implicit none
   private
   public :: dp, constants, point_state, respond, carried_share, elastic_increment, stored_energy, share_of_a_row
   public :: law_draw, draw_of

   real(dp), parameter :: snap = 1e-3_dp  ! in rows: a sum of increments misses the grid by less
   real(dp), parameter :: most_rows = 500  ! a longer increment outlasts a training shot, and is static
   real(dp), parameter :: least_sound = 1e-6_dp  ! keeps a broken element's stiffness regular
   integer(c_int64_t), parameter :: most_points = 100  ! of integration, in an element
   real(dp), parameter :: normal(6) = [1, 1, 1, 0, 0, 0]

   type :: constants
      sequence
      real(dp) :: young, poisson, yield_stress, cutoff, stress_unit, time_unit, damage_limit
   end type

   type :: point_state
      sequence
      real(dp) :: damage, tension, rows, outside, intact(6), damages(d), tensions(d)
   end type

   !> Which law a block of points follows, and the numbers by which it tells them apart.
   type :: law_draw
      integer :: draw
      integer(c_int64_t), allocatable :: cells(:)
   end type

   integer, parameter, public :: constants_needed = 7, state_needed = 10 + 2*d

contains

   !> Takes a block of points through one increment, with one call of the model for each of its rows.
   !>
   !>    since        how far each point is past its last row of the model, in rows
   !>    dissipated   by plastic flow and by damage, per volume
   !>    plastic      the increment of the equivalent plastic strain
   !>    tangent      leaves out the growth of damage
   subroutine respond(given, duration, strain, points, stress, since, dissipated, plastic, tangent, drawn)
      type(constants), intent(in) :: given
      real(dp), intent(in) :: duration, strain(:, :)
      type(point_state), intent(inout) :: points(:)
      real(dp), intent(inout) :: stress(:, :), since(:)
      real(dp), intent(out) :: dissipated(:), plastic(:)
      real(dp), intent(out), optional :: tangent(:, :, :)
      type(law_draw), intent(in), optional :: drawn
      type(point_state) :: before(size(points))
      real(dp) :: tension(size(points)), rows
      integer :: i

      do i = 1, size(points)
         call recall(given, points(i), stress(:, i))
         before(i) = points(i)
         call deform(given, points(i)%intact, strain(:, i), plastic(i))
         tension(i) = tension_of(given, points(i)%intact)
      end do

      rows = duration*given%time_unit/dt
      if (rows > most_rows) then
         call settle(points, tension, given%cutoff*given%stress_unit)
      else
         call advance(points, tension, since, rows, given%cutoff*given%stress_unit, drawn)
      end if
      points%tension = tension

      do i = 1, size(points)
         stress(:, i) = scaled(points(i)%intact, sound_share(points(i)%damage))
         dissipated(i) = dissipation(given, before(i), points(i), plastic(i))
         if (present(tangent)) tangent(:, :, i) = tangent_of(given, points(i), plastic(i))
      end do
   end subroutine

   !> For a solver that keeps its clock in double precision: `since` at this time.
   pure real(dp) function share_of_a_row(given, time)
      type(constants), intent(in) :: given
      real(dp), intent(in) :: time
      share_of_a_row = modulo(time*given%time_unit/dt + snap, 1.0_dp) - snap
   end function

   !> From the constant that holds the draw, for one integration point of each of some elements.
   !> A routine leaves its `drawn` unallocated if that constant is 0, and `respond` then gives the mean.
   type(law_draw) function draw_of(constant, elements, point) result(drawn)
      real(dp), intent(in) :: constant
      integer, intent(in) :: elements(:), point
      if (constant < 1 .or. constant > huge(1) .or. aint(constant) < constant) &
         error stop "The draw must be a whole number from 1, or 0 for none."
      if (.not. layer_damage_gives_draws) error stop "This model has no draws. Train it again."
      drawn = law_draw(nint(constant), most_points*elements + point)
   end function

   ! ---- Damage, from the model ----

   !> Finds the intact stress behind the one that is carried. A new point has rested under it.
   pure subroutine recall(given, point, stress)
      type(constants), intent(in) :: given
      type(point_state), intent(inout) :: point
      real(dp), intent(in) :: stress(6)
      logical :: is_new
      is_new = point%rows <= 0 .and. maxval(abs(point%intact)) <= 0
      point%intact = scaled(stress, 1/sound_share(point%damage))
      if (.not. is_new) return
      point%tension = tension_of(given, point%intact)
      point%tensions = point%tension
      point%damages = point%damage
   end subroutine

   !> Predicts every row of the model's own grid that falls in an increment of so many `rows`: none,
   !> one or many. The tension is taken to be linear within it. An unloaded point needs no call.
   subroutine advance(points, tension, since, rows, cutoff, drawn)
      type(point_state), intent(inout) :: points(:)
      real(dp), intent(in) :: tension(:), rows, cutoff
      real(dp), intent(inout) :: since(:)
      type(law_draw), intent(in), optional :: drawn
      real(dp) :: windows(d, size(points)), drives(d + 1, size(points)), damage(size(points)), share
      integer(c_int) :: in_domain(size(points))
      integer :: due(size(points)), asked(size(points)), row, i, n, status

      due = floor(since + rows + snap)
      do row = 1, maxval(due)
         n = 0
         do i = 1, size(points)
            if (row > due(i) .or. is_unloaded(points(i), tension(i))) cycle
            n = n + 1
            asked(n) = i
            share = max(0.0_dp, min(row - since(i), rows))/max(rows, tiny(rows))
            windows(:, n) = points(i)%damages
            drives(:d, n) = points(i)%tensions
            drives(d + 1, n) = points(i)%tension + share*(tension(i) - points(i)%tension)
         end do
         if (present(drawn)) then
            status = layer_damage_sample(n, windows, drives, drawn%draw, drawn%cells(asked(:n)), damage, in_domain)
         else
            status = layer_damage_predict(n, windows, drives, mean=damage, in_domain=in_domain)
         end if
         do i = 1, n
            associate (point => points(asked(i)))
               if (status == 0 .and. in_domain(i) /= 0) then
                  point%damage = damage(i)
               else
                  call fall_back(point, drives(d + 1, i), cutoff)
               end if
               point%damages = [point%damages(2:), point%damage]
               point%tensions = drives(2:, i)
            end associate
         end do
      end do
      points%rows = points%rows + due
      since = since + rows - due
   end subroutine

   pure logical function is_unloaded(point, tension)
      type(point_state), intent(in) :: point
      real(dp), intent(in) :: tension
      is_unloaded = max(tension, point%tension, maxval(point%tensions)) <= 0 .and. point%damages(1) >= point%damage
   end function

   !> A static increment, such as a preload's, counts as one row. The model knows nothing so slow.
   elemental subroutine settle(point, tension, cutoff)
      type(point_state), intent(inout) :: point
      real(dp), intent(in) :: tension, cutoff
      if (tension > 0) call fall_back(point, tension, cutoff)
      point%rows = point%rows + 1
      point%damages = point%damage
      point%tensions = tension
   end subroutine

   pure subroutine fall_back(point, tension, cutoff)
      type(point_state), intent(inout) :: point
      real(dp), intent(in) :: tension, cutoff
      point%outside = point%outside + 1
      if (tension > cutoff) point%damage = 1
   end subroutine

   !> The largest principal stress in GPa, or zero. It comes from the invariants, by the Lode angle.
   pure real(dp) function tension_of(given, stress)
      type(constants), intent(in) :: given
      real(dp), intent(in) :: stress(6)
      real(dp) :: s(6), radius, determinant, largest
      largest = mean_of(stress)
      s = deviator_of(stress)
      radius = norm_of(s)/sqrt(6.0_dp)
      if (radius > 0 .and. largest + 2*radius > 0) then
         s = s/radius
         determinant = product(s(:3)) + 2*product(s(4:)) - sum(s(:3)*s(6:4:-1)**2)
         largest = largest + 2*radius*cos(acos(max(-1.0_dp, min(determinant/2, 1.0_dp)))/3)
      end if
      tension_of = max(largest, 0.0_dp)*given%stress_unit
   end function

   ! ---- Elasticity and plasticity ----

   elemental real(dp) function sound_share(damage)
      real(dp), intent(in) :: damage
      sound_share = max(1 - damage, least_sound)
   end function

   !> The share of its mean stress that a point carries: of a pressure, all.
   pure real(dp) function carried_share(point)
      type(point_state), intent(in) :: point
      carried_share = merge(sound_share(point%damage), 1.0_dp, mean_of(point%intact) > 0)
   end function

   !> Scales all of a stress but a pressure, which a damaged point still carries in full.
   pure function scaled(stress, factor)
      real(dp), intent(in) :: stress(6), factor
      real(dp) :: scaled(6), mean
      mean = mean_of(stress)
      scaled = factor*deviator_of(stress) + merge(factor, 1.0_dp, mean > 0)*mean*normal
   end function

   !> The elastic energy per volume of a point with this intact stress and damage.
   pure real(dp) function stored_energy(given, intact, damage)
      type(constants), intent(in) :: given
      real(dp), intent(in) :: intact(6), damage
      real(dp) :: carried(6)
      carried = scaled(intact, sound_share(damage))
      stored_energy = sum((2 - normal)*deviator_of(carried)*deviator_of(intact))/(4*shear_of(given)) &
                      + mean_of(carried)*mean_of(intact)/(2*bulk_of(given))
   end function

   !> Plastic work, and the elastic energy that new damage lets go, each by the trapezoidal rule.
   pure real(dp) function dissipation(given, old, new, plastic)
      type(constants), intent(in) :: given
      type(point_state), intent(in) :: old, new
      real(dp), intent(in) :: plastic
      dissipation = (sound_share(old%damage) + sound_share(new%damage))/2*given%yield_stress*plastic
      if (new%damage > old%damage) dissipation = dissipation + (released(old%intact) + released(new%intact))/2
   contains
      pure real(dp) function released(intact)
         real(dp), intent(in) :: intact(6)
         released = stored_energy(given, intact, old%damage) - stored_energy(given, intact, new%damage)
      end function
   end function

   !> The stress that a strain adds, by Hooke's law.
   pure function elastic_increment(given, strain)
      type(constants), intent(in) :: given
      real(dp), intent(in) :: strain(6)
      real(dp) :: elastic_increment(6)
      elastic_increment = shear_of(given)*(1 + normal)*deviator_of(strain) + bulk_of(given)*sum(strain(:3))*normal
   end function

   !> By radial return to von Mises' surface (Simo and Hughes, Computational Inelasticity, box 3.2).
   pure subroutine deform(given, stress, strain, plastic)
      type(constants), intent(in) :: given
      real(dp), intent(inout) :: stress(6)
      real(dp), intent(in) :: strain(6)
      real(dp), intent(out) :: plastic
      real(dp) :: mises
      stress = stress + elastic_increment(given, strain)
      mises = sqrt(1.5_dp)*norm_of(deviator_of(stress))
      plastic = max(mises - given%yield_stress, 0.0_dp)/(3*shear_of(given))
      if (plastic > 0) stress = mean_of(stress)*normal + given%yield_stress/mises*deviator_of(stress)
   end subroutine

   !> The consistent tangent of that return, at a fixed damage.
   pure function tangent_of(given, point, plastic) result(tangent)
      type(constants), intent(in) :: given
      type(point_state), intent(in) :: point
      real(dp), intent(in) :: plastic
      real(dp) :: tangent(6, 6), shear, direction(6)
      integer :: i
      shear = shear_of(given)
      tangent = -2*shear/3*outer(normal, normal)
      do i = 1, 6
         tangent(i, i) = tangent(i, i) + shear*(1 + normal(i))
      end do
      if (plastic > 0) then
         direction = deviator_of(point%intact)/norm_of(deviator_of(point%intact))
         tangent = (tangent - 2*shear*outer(direction, direction))/(1 + 3*shear*plastic/given%yield_stress)
      end if
      tangent = sound_share(point%damage)*tangent + carried_share(point)*bulk_of(given)*outer(normal, normal)
   end function

   pure real(dp) function shear_of(given)
      type(constants), intent(in) :: given
      shear_of = given%young/(2*(1 + given%poisson))
   end function

   pure real(dp) function bulk_of(given)
      type(constants), intent(in) :: given
      bulk_of = given%young/(3*(1 - 2*given%poisson))
   end function

   pure real(dp) function mean_of(tensor)
      real(dp), intent(in) :: tensor(6)
      mean_of = sum(tensor(:3))/3
   end function

   pure function deviator_of(tensor)
      real(dp), intent(in) :: tensor(6)
      real(dp) :: deviator_of(6)
      deviator_of = tensor - mean_of(tensor)*normal
   end function

   pure real(dp) function norm_of(stress)
      real(dp), intent(in) :: stress(6)
      norm_of = sqrt(sum((2 - normal)*stress**2))
   end function

   pure function outer(a, b)
      real(dp), intent(in) :: a(6), b(6)
      real(dp) :: outer(6, 6)
      outer = spread(a, 2, 6)*spread(b, 1, 6)
   end function

end module
