include "spall_material.f90"

!> The material for Abaqus/Explicit, in solid, plane-strain or axisymmetric elements.
!>
!> Constant 7 is the damage at which a point is deleted; give more than 1 to delete none. It takes
!> two more state variables: the time since the model's last row, and the flag for deletion. With
!> `layer-damage` that is *DEPVAR, DELETE=20 and 20 variables. Constant 8, if given, is the draw.
!>
!> Abaqus's first argument is an array, though its manual names only the first entry, NBLOCK. The
!> second is the integration point, and the elements' numbers start at the fifth. Only a draw reads those.
subroutine vumat(jblock, ndir, nshr, nstatev, nfieldv, nprops, lanneal, stepTime, totalTime, dt, cmname, coordMp, &
                 charLength, props, density, strainInc, relSpinInc, tempOld, stretchOld, defgradOld, fieldOld, &
                 stressOld, stateOld, enerInternOld, enerInelasOld, tempNew, stretchNew, defgradNew, fieldNew, &
                 stressNew, stateNew, enerInternNew, enerInelasNew)
   use spall_material
   include 'vaba_param.inc'  ! makes the arguments single or double precision, as the job is
   character(80) :: cmname
   integer :: jblock(*)
   dimension props(nprops), density(jblock(1)), strainInc(jblock(1), ndir + nshr), coordMp(*), charLength(*), &
      relSpinInc(*), tempOld(*), stretchOld(*), defgradOld(*), fieldOld(*), stressOld(jblock(1), ndir + nshr), &
      stateOld(jblock(1), nstatev), enerInternOld(jblock(1)), enerInelasOld(jblock(1)), tempNew(*), stretchNew(*), &
      defgradNew(*), fieldNew(*), stressNew(jblock(1), ndir + nshr), stateNew(jblock(1), nstatev), &
      enerInternNew(jblock(1)), enerInelasNew(jblock(1))

   ! Abaqus/Explicit's order is 11, 22, 33, 12, 23, 31, and its shear strains are the tensor's.
   integer, parameter :: order(6) = [1, 2, 3, 4, 6, 5], clock = state_needed + 1, active = state_needed + 2
   integer, parameter :: draw = constants_needed + 1
   real(dp), parameter :: engineering(6) = [1, 1, 1, 2, 2, 2]
   type(constants) :: given
   type(point_state) :: points(jblock(1))
   real(dp) :: strain(6, jblock(1)), before(6, jblock(1)), stress(6, jblock(1)), since(jblock(1))
   real(dp) :: dissipated(jblock(1)), plastic(jblock(1))
   type(law_draw), allocatable :: drawn
   integer :: i, nblock, components

   nblock = jblock(1)
   if (ndir /= 3 .or. (nshr /= 1 .and. nshr /= 3)) error stop "This VUMAT needs solid or plane-strain elements."
   if (nprops < constants_needed) error stop "This VUMAT needs 7 constants."
   if (nstatev < active) error stop "This VUMAT needs 12 state variables, and 2 for each row of the window."
   if (lanneal /= 0) error stop "This VUMAT cannot anneal."
   given = transfer(real(props, dp), given)
   if (nprops >= draw) then
      if (abs(props(draw)) > 0) drawn = draw_of(real(props(draw), dp), jblock(5:4 + nblock), jblock(2))
   end if
   components = ndir + nshr
   strain = 0
   before = 0
   do i = 1, nblock
      strain(order(:components), i) = engineering(:components)*strainInc(i, :)
      before(order(:components), i) = stressOld(i, :)
      points(i) = transfer(real(stateOld(i, :state_needed), dp), points(i))
   end do
   stateNew = stateOld
   stress = before
   dissipated = 0

   if (totalTime <= 0 .and. stepTime <= 0) then
      ! These strains are made up, and only size the time step. So the answer is elastic.
      do i = 1, nblock
         stress(:, i) = stress(:, i) + elastic_increment(given, strain(:, i))
      end do
      strain = 0
   else
      since = stateOld(:, clock)
      call respond(given, real(dt, dp), strain, points, stress, since, dissipated, plastic, drawn=drawn)
      stateNew(:, clock) = real(since, kind(dt))
   end if

   do i = 1, nblock
      stateNew(i, :state_needed) = real(transfer(points(i), since), kind(dt))
      stateNew(i, active) = merge(1, 0, points(i)%damage < given%damage_limit)
      stressNew(i, :) = real(stress(order(:components), i), kind(dt))
   end do
   enerInternNew = enerInternOld + real(sum((before + stress)/2*strain, dim=1)/density, kind(dt))
   enerInelasNew = enerInelasOld + real(dissipated/density, kind(dt))
end subroutine
