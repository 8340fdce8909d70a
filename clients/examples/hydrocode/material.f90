!> Beryllium in uniaxial strain. The host knows the intact stress; the emulator gives the damage.
!>
!> The tensile part of the intact stress is the model's drive, and the host scales tension by
!> 1 - damage. So whatever the network says, a cell can only lose energy.
module material
   use, intrinsic :: iso_fortran_env, only: error_unit
   use mpi_f08
   use damage_model
   use setup
   use spallcast_histories
   implicit none
   private
   public :: open_law, new_cell, deform, update_damage, intact_stress, carried, packed, unpack_into

   real(dp), parameter, public :: density = 1.85_dp, sound = 13.2_dp
   real(dp), parameter :: shear = density*9.05_dp**2, bulk = density*sound**2 - 4*shear/3
   real(dp), parameter :: yield_stress = 0.35_dp

   type, public :: cell_state
      real(dp) :: strain = 0, deviator = 0, damage = 0
      integer :: tally(3) = 0  ! steps that were emulated, out of domain, or lost to a failed call
      type(spallcast_history) :: damages, tensions
   end type

   type, public :: damage_law
      type(shot_setup) :: shot
      type(emulator) :: model
      integer :: window = 1
   end type

contains

   !> Rank 0 opens the model first, and the others then pin its version: the server may be reloading.
   subroutine open_law(law, shot)
      type(damage_law), intent(out) :: law
      type(shot_setup), intent(in) :: shot
      real(dp) :: model_dt
      logical :: gives_draws
      integer :: rank
      law%shot = shot
      if (shot%law /= "model") return
      call MPI_Comm_rank(MPI_COMM_WORLD, rank)
      if (rank == 0) call law%model%open(law%shot%version, law%window, model_dt, gives_draws)
      call MPI_Bcast(law%shot%version, version_length, MPI_CHARACTER, 0, MPI_COMM_WORLD)
      if (rank > 0) call law%model%open(law%shot%version, law%window, model_dt, gives_draws)
      if (rank == 0) write (error_unit, '(2a)') "The model's version is ", trim(law%shot%version)
      if (shot%draw > 0 .and. .not. gives_draws) call stop_all("This model has no draws. Train it again.")
      if (abs(model_dt/dt - 1) > 1e-6_dp) call stop_all("The model's time step is not this code's.")
   end subroutine

   !> At rest, with no past. Its drive runs one row ahead of its damage.
   type(cell_state) function new_cell(law) result(cell)
      type(damage_law), intent(in) :: law
      integer :: status
      call cell%damages%init(law%window, 1, dt, status)
      call cell%damages%start(0.0_dp, [0.0_dp], status)
      call cell%tensions%init(law%window + 1, 1, dt, status)
      call cell%tensions%start(0.0_dp, [0.0_dp], status)
   end function

   !> Elastic, and perfectly plastic after von Mises.
   elemental subroutine deform(cell, increment)
      type(cell_state), intent(inout) :: cell
      real(dp), intent(in) :: increment
      cell%strain = cell%strain + increment
      cell%deviator = max(-2*yield_stress/3, min(cell%deviator + 4*shear/3*increment, 2*yield_stress/3))
   end subroutine

   elemental real(dp) function intact_stress(cell)
      type(cell_state), intent(in) :: cell
      intact_stress = bulk*cell%strain + cell%deviator
   end function

   !> The share of its intact stress that a cell carries: of a compression, all.
   elemental real(dp) function carried(cell)
      type(cell_state), intent(in) :: cell
      carried = merge(1 - cell%damage, 1.0_dp, intact_stress(cell) > 0)
   end function

   !> One call for all the cells. Where the model cannot answer, a cell breaks at the cut-off.
   !> A draw tells cells apart by their `numbers` in the whole mesh, which no rank changes.
   subroutine update_damage(law, cells, numbers, time)
      type(damage_law), intent(inout) :: law
      type(cell_state), intent(inout) :: cells(:)
      integer, intent(in) :: numbers(:)
      real(dp), intent(in) :: time
      real(dp) :: windows(1, law%window, size(cells)), drives(1, law%window + 1, size(cells))
      real(dp) :: damage(size(cells))
      logical :: in_domain(size(cells)), failed
      integer :: i, status, outcome

      if (law%shot%law == "cutoff") where (intact_stress(cells) > law%shot%cutoff) cells%damage = 1
      if (law%shot%law /= "model") return
      do i = 1, size(cells)
         call cells(i)%tensions%push(time, [max(intact_stress(cells(i)), 0.0_dp)], status)
         if (status /= SPALLCAST_OK) call stop_all(spallcast_status_text(status))
         call cells(i)%tensions%get_window(drives(:, :, i), status)
         call cells(i)%damages%get_window(windows(:, :, i), status)
      end do
      call law%model%predict(windows, drives, law%shot%draw, numbers, damage, in_domain, failed)
      do i = 1, size(cells)
         if (in_domain(i)) then
            cells(i)%damage = damage(i)
         else if (intact_stress(cells(i)) > law%shot%cutoff) then
            cells(i)%damage = 1
         end if
         outcome = merge(1, merge(3, 2, failed), in_domain(i))
         cells(i)%tally(outcome) = cells(i)%tally(outcome) + 1
         call cells(i)%damages%push(time, [cells(i)%damage], status)
      end do
   end subroutine

   !> All that a cell knows, for a checkpoint.
   function packed(cell)
      type(cell_state), intent(in) :: cell
      real(dp), allocatable :: packed(:)
      packed = [cell%strain, cell%deviator, cell%damage, real(cell%tally, dp), cell%damages%state, cell%tensions%state]
   end function

   subroutine unpack_into(cell, record)
      type(cell_state), intent(inout) :: cell
      real(dp), intent(in) :: record(:)
      cell%strain = record(1)
      cell%deviator = record(2)
      cell%damage = record(3)
      cell%tally = nint(record(4:6))
      cell%damages%state = record(7:6 + size(cell%damages%state))
      cell%tensions%state = record(7 + size(cell%damages%state):)
   end subroutine

end module
