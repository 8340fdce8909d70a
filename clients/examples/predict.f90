!> One prediction from the first served model, whatever its shape: every channel rests at 0.35.
program predict
   use spallcast
   implicit none
   type(spallcast_client) :: model
   type(spallcast_result) :: next
   double precision, allocatable :: window(:, :)
   integer :: status

   call model%connect(status)
   allocate (window(model%channels, model%window), source=0.35d0)
   if (status == SPALLCAST_OK) call model%predict(window, next, status)
   if (status /= SPALLCAST_OK) then
      print '(a)', model%message()
      stop 1
   end if
   print '(a, *(es13.5))', "mean     ", next%mean(:, 1)
   print '(a, *(es13.5))', "semi-axes", next%semi_axes(:, 1)
   print '(a, l2)', "in domain", next%in_domain(1)
   call model%close()
end program
