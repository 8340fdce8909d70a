!> The emulator, on a server. exported_model.f90 is the same module, compiled in.
module damage_model
   use setup
   use spallcast
   implicit none
   private

   character(*), parameter :: model_name = "layer-damage"

   type, public :: emulator
      type(spallcast_client), private :: client
      character(version_length), private :: version
   contains
      procedure :: open => open_model, predict, close => close_model
   end type

contains

   subroutine open_model(self, version, window, time_step, gives_draws)
      class(emulator), intent(inout) :: self
      character(version_length), intent(inout) :: version  ! the one that is wanted, or blank; then the one that is open
      integer, intent(out) :: window
      real(dp), intent(out) :: time_step
      logical, intent(out) :: gives_draws
      integer :: status
      status = SPALLCAST_OK
      if (version == "") then
         call self%client%connect(status, model=model_name)
         version = self%client%version()
      end if
      if (status == SPALLCAST_OK) call self%client%connect(status, model=model_name, version=version)
      if (status /= SPALLCAST_OK) call stop_all(self%client%message())
      self%version = version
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
      if (draw > 0) then
         call self%client%predict_batch(windows, next, status, drives=drives, draw=draw, cells=cells)
         if (status == SPALLCAST_OK) damage = next%sample(1, :)
      else
         call self%client%predict_batch(windows, next, status, drives=drives)
         if (status == SPALLCAST_OK) damage = next%mean(1, :)
      end if
      failed = status /= SPALLCAST_OK
      in_domain = next%in_domain
      if (failed) call reconnect(self)
   end subroutine

   !> Once the server has stayed away through all the retries, it is tried only briefly at each step.
   !> If it answers but has lost our version, the run ends: it could go on only under another law.
   subroutine reconnect(self)
      class(emulator), intent(inout) :: self
      integer :: status
      call self%client%connect(status, model=model_name, version=self%version, retries=0, timeout=1.0_dp)
      if (status == SPALLCAST_BAD_INPUT) call stop_all(self%client%message())
   end subroutine

   subroutine close_model(self)
      class(emulator), intent(inout) :: self
      call self%client%close()
   end subroutine

end module
