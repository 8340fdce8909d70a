!> The emulator, on a server. exported_model.f90 is the same module, compiled in.
module damage_model
   use setup
   use spallcast
   implicit none
   private

   character(*), parameter :: model_name = "layer-damage"

   type, public :: emulator
      type(spallcast_client), private :: client
      logical, private :: lost = .false.  ! the last call failed
   contains
      procedure :: open => open_model, predict, close => close_model
   end type

contains

   subroutine open_model(self, window, time_step, gives_draws)
      class(emulator), intent(inout) :: self
      integer, intent(out) :: window
      real(dp), intent(out) :: time_step
      logical, intent(out) :: gives_draws
      integer :: status
      call self%client%connect(status, model=model_name)
      if (status /= SPALLCAST_OK) call stop_all(self%client%message())
      window = self%client%window
      time_step = self%client%dt
      gives_draws = self%client%gives_draws
   end subroutine

   subroutine predict(self, windows, drives, draw, cells, damage, in_domain, failed)
      class(emulator), intent(inout) :: self
      real(dp), intent(in) :: windows(:, :, :), drives(:, :, :)
      integer, intent(in) :: draw, cells(:)
      real(dp), intent(out) :: damage(:)
      logical, intent(out) :: in_domain(:), failed
      type(spallcast_result) :: next
      integer :: status
      ! Once the server has stayed away through all the retries, try it only briefly at each step.
      if (self%lost) call self%client%connect(status, model=model_name, retries=0, timeout=1.0_dp)
      if (draw > 0) then
         call self%client%predict_batch(windows, next, status, drives=drives, draw=draw, cells=cells)
         if (status == SPALLCAST_OK) damage = next%sample(1, :)
      else
         call self%client%predict_batch(windows, next, status, drives=drives)
         if (status == SPALLCAST_OK) damage = next%mean(1, :)
      end if
      self%lost = status /= SPALLCAST_OK
      failed = self%lost
      in_domain = next%in_domain
   end subroutine

   subroutine close_model(self)
      class(emulator), intent(inout) :: self
      call self%client%close()
   end subroutine

end module
