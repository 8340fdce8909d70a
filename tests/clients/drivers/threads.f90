!> One client a thread. Prints how many of the messages that the threads read were not their own.
program threads
   use omp_lib
   use spallcast
   implicit none
   integer :: wrong
   wrong = 0
   !$omp parallel num_threads(4) reduction(+:wrong)
   wrong = wrong + garbled(repeat("x", 1 + 30*omp_get_thread_num()))
   !$omp end parallel
   print '(i0)', wrong
contains
   integer function garbled(name)
      character(*), intent(in) :: name
      type(spallcast_client) :: model
      character(300) :: first
      integer :: status, i
      call model%connect(status, model=name)
      first = model%message()
      garbled = merge(0, 1, index(first, '"'//name//'" is not served') > 0)
      do i = 1, 100000
         if (model%message() /= first) garbled = garbled + 1
         if (len(spallcast_status_text(status)) == 0) garbled = garbled + 1
      end do
      call model%close()
   end function
end program
