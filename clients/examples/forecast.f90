!> A whole run from the first served model: forecast VALUE..., with the scenario in the card's order.
program forecast
   use spallcast
   implicit none
   type(spallcast_client) :: model
   type(spallcast_result) :: run
   double precision, allocatable :: scenario(:)
   character(40) :: argument
   integer :: status, i

   allocate (scenario(command_argument_count()))
   do i = 1, size(scenario)
      call get_command_argument(i, argument)
      read (argument, *) scenario(i)
   end do

   call model%connect(status)
   if (status == SPALLCAST_OK) call model%forecast(scenario, run, status, alpha=0.9d0)
   if (status /= SPALLCAST_OK) then
      print '(a)', model%message()
      stop 1
   end if
   print '(a, l2)', "# time, then each channel's mean, low and high. In domain:", all(run%in_domain)
   do i = 1, model%steps
      print '(*(es14.6))', run%time(i), transpose(reshape([run%mean(:, i), transpose(run%interval(:, :, i))], &
                                                          [model%channels, 3]))
   end do
   call model%close()
end program
