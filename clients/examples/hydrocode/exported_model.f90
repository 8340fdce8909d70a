!> The emulator, compiled in by `spallcast export`. served_model.f90 is the same module, on a server.
module damage_model
   use, intrinsic :: iso_c_binding, only: c_int, c_int64_t
   use layer_damage
   use setup
   implicit none
   private

   type, public :: emulator
   contains
      procedure, nopass :: open => open_model, predict, close => close_model
   end type

contains

   subroutine open_model(version, window, time_step, gives_draws)
      character(version_length), intent(inout) :: version  ! the one that is wanted, or blank; then the one that is open
      integer, intent(out) :: window
      real(dp), intent(out) :: time_step
      logical, intent(out) :: gives_draws
      if (version /= "" .and. version /= layer_damage_version) call stop_all("This run needs version "//trim(version)// &
         " of the model, but "//layer_damage_version//" is compiled in. Export that bundle, and build again.")
      version = layer_damage_version
      gives_draws = layer_damage_gives_draws
      window = layer_damage_window
      time_step = layer_damage_dt
   end subroutine

   subroutine predict(windows, drives, draw, cells, damage, in_domain, failed)
      real(dp), intent(in) :: windows(:, :, :), drives(:, :, :)
      integer, intent(in) :: draw, cells(:)
      real(dp), intent(out) :: damage(:)
      logical, intent(out) :: in_domain(:), failed
      integer(c_int) :: flags(size(damage))
      if (draw > 0) then
         failed = layer_damage_sample(size(damage), windows, drives, draw, int(cells, c_int64_t), damage, flags) /= 0
      else
         failed = layer_damage_predict(size(damage), windows, drives, mean=damage, in_domain=flags) /= 0
      end if
      in_domain = flags /= 0
   end subroutine

   subroutine close_model()
   end subroutine

end module
