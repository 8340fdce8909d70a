!> Prints, for each number of cells, the shortest time in seconds of one `predict_batch`.
program fortran_calls
   use iso_fortran_env, only: int64
   use spallcast
   implicit none
   integer, parameter :: cells(3) = [1, 1000, 100000], repeats(3) = [2000, 200, 4]
   type(spallcast_client) :: model
   type(spallcast_result) :: next
   double precision, allocatable :: windows(:, :, :), drives(:, :, :)
   integer(int64) :: started, ended, ticks, shortest
   integer :: status, i, repeat

   call model%connect(status, model="layer-damage")
   do i = 1, size(cells)
      allocate (windows(model%channels, model%window, cells(i)))
      allocate (drives(1, model%window + 1, cells(i)))
      call random_number(windows)
      call random_number(drives)
      shortest = huge(shortest)
      do repeat = 1, repeats(i)
         call system_clock(started, ticks)
         call model%predict_batch(windows, next, status, drives=drives)
         call system_clock(ended)
         if (status /= SPALLCAST_OK) error stop model%message()
         shortest = min(shortest, ended - started)
      end do
      print *, cells(i), dble(shortest)/ticks
      deallocate (windows, drives)
   end do
   call model%close()
end program
