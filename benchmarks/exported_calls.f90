!> Prints the shortest time in seconds for a cell, over passes through a file of cells.
!>
!>    exported_calls FILE CELLS CELLS_A_CALL [DRAW]
!>
!> With a DRAW, it asks only for what a host feeds back: that draw's sample, or for 0 the mean.
program exported_calls
   use, intrinsic :: iso_fortran_env, only: int64
   use layer_damage
   implicit none
   integer, parameter :: d = layer_damage_window
   double precision, allocatable :: windows(:, :), drives(:, :), mean(:), covariance(:), interval(:, :)
   integer, allocatable :: in_domain(:)
   integer(int64) :: started, ended, ticks, shortest
   integer(int64), allocatable :: numbers(:)
   character(1000) :: text
   integer :: cells, each, file, pass, i, n, draw, status

   call get_command_argument(2, text)
   read (text, *) cells
   call get_command_argument(3, text)
   read (text, *) each
   draw = -1
   call get_command_argument(4, text)
   if (text /= "") read (text, *) draw
   numbers = [(i, i=1, cells)]
   allocate (windows(d, cells), drives(d + 1, cells), mean(cells), covariance(cells), interval(2, cells), in_domain(cells))
   call get_command_argument(1, text)
   open (newunit=file, file=text, access="stream", action="read")
   read (file) windows, drives

   shortest = huge(shortest)
   do pass = 1, 10
      call system_clock(started, ticks)
      do i = 1, cells, each
         n = min(each, cells - i + 1)
         if (draw > 0) then
            status = layer_damage_sample(n, windows(:, i:), drives(:, i:), draw, numbers(i:), mean(i:), in_domain(i:))
         else if (draw == 0) then
            status = layer_damage_predict(n, windows(:, i:), drives(:, i:), mean=mean(i:), in_domain=in_domain(i:))
         else
            status = layer_damage_predict(n, windows(:, i:), drives(:, i:), mean=mean(i:), covariance=covariance(i:), &
                                          interval=interval(:, i:), in_domain=in_domain(i:))
         end if
         if (status /= 0) error stop
      end do
      call system_clock(ended)
      shortest = min(shortest, ended - started)
   end do
   print *, dble(shortest)/ticks/cells
end program
