!> The shot, from the command line. Units: mm, µs, g/cm³, and so km/s and GPa.
module setup
   use, intrinsic :: iso_fortran_env, only: error_unit
   use mpi_f08, only: MPI_Abort, MPI_COMM_WORLD
   implicit none
   private
   public :: read_shot, stop_all

   integer, parameter, public :: dp = kind(1d0)
   integer, parameter, public :: version_length = 32
   real(dp), parameter, public :: target_height = 4
   real(dp), parameter, public :: dt = 0.0025_dp  ! the model's step; stable for cells down to 0.05 mm

   type, public :: shot_setup
      real(dp) :: speed = 0.5_dp, flyer = 2, cell = 0.2_dp, cutoff = 0.8_dp, until = 1.1975_dp
      integer :: draw = 0  ! from 1, picks one plausible law; 0 for the model's mean
      character(20) :: law = "model"  ! or cutoff, or none
      character(version_length) :: version = ""  ! of the model; blank for the one that is served now
      character(1000) :: checkpoint = "", restart = ""
   end type

contains

   function read_shot() result(shot)
      type(shot_setup) :: shot
      character(1000) :: flag, text
      integer :: i, status

      do i = 1, command_argument_count(), 2
         call get_command_argument(i, flag)
         call get_command_argument(i + 1, text, status=status)
         if (status /= 0) flag = ""
         select case (flag)
         case ("--speed"); read (text, *, iostat=status) shot%speed
         case ("--flyer"); read (text, *, iostat=status) shot%flyer
         case ("--cell"); read (text, *, iostat=status) shot%cell
         case ("--cutoff"); read (text, *, iostat=status) shot%cutoff
         case ("--until"); read (text, *, iostat=status) shot%until
         case ("--draw")
            read (text, '(i1000)', iostat=status) shot%draw
            if (status /= 0 .or. shot%draw < 1) call stop_all("--draw is a whole number from 1.")
         case ("--version"); shot%version = text(:version_length)
         case ("--law"); shot%law = text(:20)
         case ("--checkpoint"); shot%checkpoint = text
         case ("--restart"); shot%restart = text
         case default; status = 1
         end select
         if (status /= 0) call stop_all("Usage: hydrocode [--speed KM/S] [--flyer MM] [--cell MM] "// &
            "[--law model|cutoff|none] [--draw N] [--version VERSION] [--cutoff GPA] [--until US] "// &
            "[--checkpoint FILE] [--restart FILE]")
      end do
      if (all(shot%law /= [character(6) :: "model", "cutoff", "none"])) call stop_all("--law is model, cutoff or none.")
      if (shot%draw > 0 .and. shot%law /= "model") call stop_all("--draw needs --law model.")
      if (.not. (shot%cell >= 0.05_dp .and. shot%flyer >= shot%cell)) &
         call stop_all("--cell must be at least 0.05 mm, and at most --flyer.")
      if (any(abs(modulo([shot%flyer, target_height]/shot%cell + 0.5_dp, 1.0_dp) - 0.5_dp) > 1e-6_dp)) &
         call stop_all("--cell must divide the flyer and the 4 mm target.")
   end function

   !> `error stop` would leave the other ranks waiting for this one.
   subroutine stop_all(message)
      character(*), intent(in) :: message
      write (error_unit, '(a)') message
      flush (error_unit)
      call MPI_Abort(MPI_COMM_WORLD, 1)
   end subroutine

end module
