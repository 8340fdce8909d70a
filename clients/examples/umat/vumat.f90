include "spall_material.f90"

!> The material for Abaqus/Explicit, in solid, plane-strain or axisymmetric elements.
!>
!> Constant 7 is the damage at which a point is deleted; give more than 1 to delete none. It takes
!> two more state variables: the time since the model's last row, and the flag for deletion. With
!> `layer-damage` that is *DEPVAR, DELETE=20 and 20 variables.
subroutine vumat(nblock, ndir, nshr, nstatev, nfieldv, nprops, lanneal, stepTime, totalTime, dt, cmname, coordMp, &
                 charLength, props, density, strainInc, relSpinInc, tempOld, stretchOld, defgradOld, fieldOld, &
                 stressOld, stateOld, enerInternOld, enerInelasOld, tempNew, stretchNew, defgradNew, fieldNew, &
                 stressNew, stateNew, enerInternNew, enerInelasNew)
   use spall_material
   include 'vaba_param.inc'  ! makes the arguments single or double precision, as the job is
   character(80) :: cmname
   dimension props(nprops), density(nblock), strainInc(nblock, ndir + nshr), coordMp(*), charLength(*), &
      relSpinInc(*), tempOld(*), stretchOld(*), defgradOld(*), fieldOld(*), stressOld(nblock, ndir + nshr), &
      stateOld(nblock, nstatev), enerInternOld(nblock), enerInelasOld(nblock), tempNew(*), stretchNew(*), &
      defgradNew(*), fieldNew(*), stressNew(nblock, ndir + nshr), stateNew(nblock, nstatev), &
      enerInternNew(nblock), enerInelasNew(nblock)

   ! Abaqus/Explicit's order is 11, 22, 33, 12, 23, 31, and its shear strains are the tensor's.
   integer, parameter :: order(6) = [1, 2, 3, 4, 6, 5], clock = state_needed + 1, active = state_needed + 2
   real(dp), parameter :: engineering(6) = [1, 1, 1, 2, 2, 2]
   type(constants) :: given
   type(point_state) :: points(nblock)
   real(dp) :: strain(6, nblock), before(6, nblock), stress(6, nblock), since(nblock), dissipated(nblock), plastic(nblock)
   integer :: i, components

   if (ndir /= 3 .or. (nshr /= 1 .and. nshr /= 3)) error stop "This VUMAT needs solid or plane-strain elements."
   if (nprops < constants_needed) error stop "This VUMAT needs 7 constants."
   if (nstatev < active) error stop "This VUMAT needs 12 state variables, and 2 for each row of the window."
   if (lanneal /= 0) error stop "This VUMAT cannot anneal."
   given = transfer(real(props, dp), given)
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
      call respond(given, real(dt, dp), strain, points, stress, since, dissipated, plastic)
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
