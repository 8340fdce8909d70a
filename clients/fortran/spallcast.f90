!> A client of a spallcast server. A window is `window(k, d)`, oldest row first.
!> Every call sets `status`, which is 0 on success, and none stops the program.
module spallcast
   use spallcast_c
   use spallcast_histories, only: spallcast_history
   implicit none
   private

   public :: spallcast_history, spallcast_status_text
   public :: SPALLCAST_OK, SPALLCAST_BAD_INPUT, SPALLCAST_UNAVAILABLE, SPALLCAST_TIMED_OUT, &
             SPALLCAST_UNAUTHORIZED, SPALLCAST_BAD_REPLY, SPALLCAST_NO_MEMORY, &
             SPALLCAST_TIME_REVERSED, SPALLCAST_NOT_FINITE, SPALLCAST_NOT_READY, SPALLCAST_NO_STEP

   !> r predicted rows: 1 from `predict`, n from `predict_batch`, `horizon` from `rollout`. From
   !> `rollout_batch`, row (i - 1) * horizon + h is window i at horizon h.
   !> After a failed call, `in_domain` is all false, so a caller that falls back on it is safe.
   type, public :: spallcast_result
      real(c_double), allocatable :: mean(:, :)           !< (k, r)
      real(c_double), allocatable :: covariance(:, :, :)  !< (k, k, r)
      real(c_double), allocatable :: interval(:, :, :)    !< (2, k, r): low, high
      real(c_double), allocatable :: semi_axes(:, :)      !< (k, r), descending
      real(c_double), allocatable :: angle(:)             !< (r); 0 unless k = 2
      real(c_double), allocatable :: gamma(:)             !< (r)
      logical, allocatable :: in_domain(:)                !< (r)
   end type

   type, public :: spallcast_client
      integer :: window = 0, channels = 0  !< d and k, once connected
      real(c_double) :: dt = 0             !< the time between rows; 0 if the model has none
      type(c_ptr), private :: handle = c_null_ptr
      character(200), private :: complaint = ""  !< about arguments that never reached C
   contains
      procedure :: connect, predict, predict_batch, rollout, rollout_batch, message
      procedure :: close => close_client
   end type

contains

   !> The defaults are those of spallcast.h.
   subroutine connect(self, status, url, model, api_key, timeout, retries, calibration)
      class(spallcast_client), intent(inout) :: self
      integer, intent(out) :: status
      character(*), intent(in), optional :: url, model, api_key, calibration
      real(c_double), intent(in), optional :: timeout
      integer, intent(in), optional :: retries
      integer(c_int) :: d, k

      call self%close()
      self%handle = c_new()
      status = merge(SPALLCAST_OK, SPALLCAST_NO_MEMORY, c_associated(self%handle))
      if (status == 0 .and. present(api_key)) status = c_set_api_key(self%handle, to_c(api_key))
      if (status == 0 .and. present(timeout)) status = c_set_timeout(self%handle, timeout)
      if (status == 0 .and. present(retries)) status = c_set_retries(self%handle, int(retries, c_int))
      if (status == 0 .and. present(calibration)) status = c_set_calibration(self%handle, to_c(calibration))
      if (status == 0) status = c_connect(self%handle, to_c(url), to_c(model))
      if (status == 0) status = c_shape(self%handle, d, k, self%dt)
      if (status /= 0) return
      self%window = d
      self%channels = k
   end subroutine

   subroutine close_client(self)
      class(spallcast_client), intent(inout) :: self
      call c_free(self%handle)
      self%handle = c_null_ptr
      self%window = 0
      self%channels = 0
      self%complaint = ""
   end subroutine

   !> Why the last call failed; empty if it did not.
   function message(self)
      class(spallcast_client), intent(in) :: self
      character(:), allocatable :: message
      message = trim(self%complaint)
      if (len(message) == 0) message = from_c(c_message(self%handle))
   end function

   subroutine predict(self, window, result, status, step, alpha)
      class(spallcast_client), intent(inout) :: self
      real(c_double), intent(in) :: window(:, :)
      type(spallcast_result), intent(out) :: result
      integer, intent(out) :: status
      integer, intent(in), optional :: step
      real(c_double), intent(in), optional :: alpha
      integer, allocatable :: steps(:)
      call listed(step, steps)
      call infer(self, spread(window, 3, 1), result, status, steps, alpha)
   end subroutine

   !> `windows` is (k, d, n).
   subroutine predict_batch(self, windows, result, status, steps, alpha)
      class(spallcast_client), intent(inout) :: self
      real(c_double), intent(in) :: windows(:, :, :)
      type(spallcast_result), intent(out) :: result
      integer, intent(out) :: status
      integer, intent(in), optional :: steps(:)
      real(c_double), intent(in), optional :: alpha
      call infer(self, windows, result, status, steps, alpha)
   end subroutine

   subroutine rollout(self, window, horizon, result, status, step, alpha, method, samples, seed)
      class(spallcast_client), intent(inout) :: self
      real(c_double), intent(in) :: window(:, :)
      integer, intent(in) :: horizon
      type(spallcast_result), intent(out) :: result
      integer, intent(out) :: status
      integer, intent(in), optional :: step, samples, seed
      real(c_double), intent(in), optional :: alpha
      character(*), intent(in), optional :: method
      integer, allocatable :: steps(:)
      call listed(step, steps)
      call infer(self, spread(window, 3, 1), result, status, steps, alpha, horizon, method, samples, seed)
   end subroutine

   subroutine rollout_batch(self, windows, horizon, result, status, steps, alpha, method, samples, seed)
      class(spallcast_client), intent(inout) :: self
      real(c_double), intent(in) :: windows(:, :, :)
      integer, intent(in) :: horizon
      type(spallcast_result), intent(out) :: result
      integer, intent(out) :: status
      integer, intent(in), optional :: steps(:), samples, seed
      real(c_double), intent(in), optional :: alpha
      character(*), intent(in), optional :: method
      call infer(self, windows, result, status, steps, alpha, horizon, method, samples, seed)
   end subroutine

   !> `steps` stays unallocated, and so is passed on as absent, if there is no step.
   subroutine listed(step, steps)
      integer, intent(in), optional :: step
      integer, allocatable, intent(out) :: steps(:)
      if (or_else(step, SPALLCAST_NO_STEP) /= SPALLCAST_NO_STEP) steps = [step]
   end subroutine

   integer(c_int) function or_else(value, default)
      integer, intent(in), optional :: value
      integer, intent(in) :: default
      or_else = default
      if (present(value)) or_else = value
   end function

   subroutine infer(self, windows, result, status, steps, alpha, horizon, method, samples, seed)
      type(spallcast_client), intent(inout) :: self
      real(c_double), intent(in) :: windows(:, :, :)
      type(spallcast_result), intent(inout), target :: result
      integer, intent(out) :: status
      integer, intent(in), optional :: steps(:), horizon, samples, seed
      real(c_double), intent(in), optional :: alpha
      character(*), intent(in), optional :: method
      integer(c_int8_t), allocatable, target :: flags(:)
      integer(c_int64_t), allocatable :: wide_steps(:)
      integer(c_size_t) :: n, r
      integer :: k
      real(c_double) :: level
      type(c_outputs) :: outputs

      k = size(windows, 1)
      n = size(windows, 3, c_size_t)
      r = n*max(or_else(horizon, 1), 0)
      allocate (result%mean(k, r), result%covariance(k, k, r), result%interval(2, k, r), &
                result%semi_axes(k, r), result%angle(r), result%gamma(r), source=0.0_c_double, stat=status)
      if (status == 0) allocate (result%in_domain(r), source=.false., stat=status)
      if (status == 0) allocate (flags(r), stat=status)
      if (status == 0 .and. present(steps)) allocate (wide_steps(size(steps)), stat=status)
      if (status /= 0) then
         status = SPALLCAST_NO_MEMORY
         self%complaint = spallcast_status_text(status)
         return
      end if
      call check_shapes(self, shape(windows), status, steps)
      if (status /= 0 .or. n == 0) return

      if (present(steps)) wide_steps(:) = steps
      level = 0.95_c_double
      if (present(alpha)) level = alpha
      outputs = c_outputs(c_loc(result%mean), c_loc(result%covariance), c_loc(result%interval), &
                          c_loc(result%semi_axes), c_null_ptr, c_loc(result%gamma), c_loc(flags))
      if (k == 2) outputs%angle = c_loc(result%angle)
      if (present(horizon)) then
         status = c_set_sampling(self%handle, to_c(method, "sample"), or_else(samples, 256), or_else(seed, 0))
         if (status == 0) status = c_rollout(self%handle, n, windows, wide_steps, int(horizon, c_int), level, outputs)
      else
         status = c_predict_batch(self%handle, n, windows, wide_steps, level, outputs)
      end if
      if (status == 0) result%in_domain(:) = flags /= 0
   end subroutine

   subroutine check_shapes(self, extents, status, steps)
      type(spallcast_client), intent(inout) :: self
      integer, intent(in) :: extents(3)
      integer, intent(out) :: status
      integer, intent(in), optional :: steps(:)

      self%complaint = ""
      if (self%window == 0) then
         self%complaint = "The client is not connected. Connect it first."
      else if (any(extents(:2) /= [self%channels, self%window])) then
         write (self%complaint, '(4(a, i0), a)') "A window has shape (", extents(1), ", ", extents(2), &
            "), but the model takes (", self%channels, ", ", self%window, "): channels first, then rows."
      else if (present(steps)) then
         if (size(steps) /= extents(3)) write (self%complaint, '(2(a, i0), a)') &
            "There are ", size(steps), " steps for ", extents(3), " windows. Give one step a window."
      end if
      status = merge(SPALLCAST_OK, SPALLCAST_BAD_INPUT, self%complaint == "")
   end subroutine

end module
