!> Keeps a cell's last d rows on the model's time grid. It needs no libcurl.
!> Module `spallcast` offers the same names.
module spallcast_histories
   use spallcast_c
   implicit none
   private

   public :: spallcast_status_text, SPALLCAST_OK, SPALLCAST_BAD_INPUT, SPALLCAST_NO_MEMORY, &
             SPALLCAST_TIME_REVERSED, SPALLCAST_NOT_FINITE, SPALLCAST_NOT_READY, SPALLCAST_NO_STEP

   type, public :: spallcast_history
      !> All that a history knows. To checkpoint it, write this array. To restore it, call `init`
      !> and read the array back.
      real(c_double), allocatable :: state(:)
   contains
      procedure :: init, start, push, ready, step, get_window
   end type

contains

   !> `start_time`, 0 by default, is your clock's reading at step 0 of the training runs.
   subroutine init(self, window, channels, dt, status, start_time)
      class(spallcast_history), intent(out) :: self
      integer, intent(in) :: window, channels
      real(c_double), intent(in) :: dt
      integer, intent(out) :: status
      real(c_double), intent(in), optional :: start_time
      real(c_double) :: origin

      origin = 0
      if (present(start_time)) origin = start_time
      allocate (self%state(c_history_size(int(window, c_int), int(channels, c_int))), stat=status)
      if (status /= 0) then
         status = SPALLCAST_NO_MEMORY
         return
      end if
      status = c_history_init(self%state, int(window, c_int), int(channels, c_int), dt, origin)
      if (status /= SPALLCAST_OK) deallocate (self%state)
   end subroutine

   !> In place of the first `push`: the cell has rested at these k values, so a window is ready.
   subroutine start(self, time, values, status)
      class(spallcast_history), intent(inout) :: self
      real(c_double), intent(in) :: time, values(:)
      integer, intent(out) :: status
      status = SPALLCAST_BAD_INPUT
      if (size(values) == channels(self)) status = c_history_start(self%state, time, values)
   end subroutine

   !> Record the k values at `time`. The same time again replaces them. A failure changes nothing.
   subroutine push(self, time, values, status)
      class(spallcast_history), intent(inout) :: self
      real(c_double), intent(in) :: time, values(:)
      integer, intent(out) :: status
      status = SPALLCAST_BAD_INPUT
      if (size(values) == channels(self)) status = c_history_push(self%state, time, values)
   end subroutine

   !> Whether a whole window is in.
   elemental logical function ready(self)
      class(spallcast_history), intent(in) :: self
      ready = self%step() /= SPALLCAST_NO_STEP
   end function

   !> The step of the row to predict; SPALLCAST_NO_STEP until `ready`.
   elemental integer function step(self)
      class(spallcast_history), intent(in) :: self
      step = SPALLCAST_NO_STEP
      if (channels(self) > 0) step = int(min(c_history_step(self%state), int(huge(step), c_int64_t)))
   end function

   !> Copy the last d rows into `window(k, d)`.
   subroutine get_window(self, window, status)
      class(spallcast_history), intent(in) :: self
      real(c_double), intent(inout) :: window(:, :)
      integer, intent(out) :: status
      status = SPALLCAST_BAD_INPUT
      if (size(window, 1) /= channels(self)) return
      if (size(window, 2) == nint(self%state(2))) status = c_history_window(self%state, window)
   end subroutine

   !> k, or -1 if `state` is not a whole history. Its second and third entries are d and k.
   pure integer function channels(self)
      type(spallcast_history), intent(in) :: self
      channels = -1
      if (.not. allocated(self%state)) return
      if (size(self%state) < 3) return
      if (.not. all(self%state(2:3) >= 1 .and. self%state(2:3) < size(self%state))) return
      if (size(self%state) == c_history_size(nint(self%state(2), c_int), nint(self%state(3), c_int))) &
         channels = nint(self%state(3))
   end function

end module
