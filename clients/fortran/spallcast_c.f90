!> The interfaces of spallcast.h, and the passing of strings. Use module `spallcast` instead.
module spallcast_c
   use, intrinsic :: iso_c_binding
   implicit none

   integer, parameter :: SPALLCAST_OK = 0, SPALLCAST_BAD_INPUT = 1, SPALLCAST_UNAVAILABLE = 2, &
                         SPALLCAST_TIMED_OUT = 3, SPALLCAST_UNAUTHORIZED = 4, &
                         SPALLCAST_BAD_REPLY = 5, SPALLCAST_NO_MEMORY = 6, &
                         SPALLCAST_TIME_REVERSED = 7, SPALLCAST_NOT_FINITE = 8, &
                         SPALLCAST_NOT_READY = 9, SPALLCAST_NO_STEP = -1

   type, bind(c) :: c_outputs
      type(c_ptr) :: mean, covariance, interval, semi_axes, angle, gamma, in_domain
   end type

   interface
      type(c_ptr) function c_status_text(status) bind(c, name="spallcast_status_text")
         import
         integer(c_int), value :: status
      end function
      type(c_ptr) function c_new() bind(c, name="spallcast_new")
         import
      end function
      subroutine c_free(client) bind(c, name="spallcast_free")
         import
         type(c_ptr), value :: client
      end subroutine
      type(c_ptr) function c_message(client) bind(c, name="spallcast_message")
         import
         type(c_ptr), value :: client
      end function
      integer(c_int) function c_set_api_key(client, key) bind(c, name="spallcast_set_api_key")
         import
         type(c_ptr), value :: client
         character(kind=c_char), intent(in) :: key(*)
      end function
      integer(c_int) function c_set_timeout(client, seconds) bind(c, name="spallcast_set_timeout")
         import
         type(c_ptr), value :: client
         real(c_double), value :: seconds
      end function
      integer(c_int) function c_set_retries(client, retries) bind(c, name="spallcast_set_retries")
         import
         type(c_ptr), value :: client
         integer(c_int), value :: retries
      end function
      integer(c_int) function c_set_calibration(client, name) bind(c, name="spallcast_set_calibration")
         import
         type(c_ptr), value :: client
         character(kind=c_char), intent(in) :: name(*)
      end function
      integer(c_int) function c_set_sampling(client, method, samples, seed) &
         bind(c, name="spallcast_set_sampling")
         import
         type(c_ptr), value :: client
         character(kind=c_char), intent(in) :: method(*)
         integer(c_int), value :: samples, seed
      end function
      integer(c_int) function c_connect(client, url, model) bind(c, name="spallcast_connect")
         import
         type(c_ptr), value :: client
         character(kind=c_char), intent(in) :: url(*), model(*)
      end function
      integer(c_int) function c_shape(client, window, channels, dt) bind(c, name="spallcast_shape")
         import
         type(c_ptr), value :: client
         integer(c_int), intent(inout) :: window, channels
         real(c_double), intent(inout) :: dt
      end function
      integer(c_int) function c_predict_batch(client, n, windows, steps, alpha, outputs) &
         bind(c, name="spallcast_predict_batch")
         import
         type(c_ptr), value :: client
         integer(c_size_t), value :: n
         real(c_double), intent(in) :: windows(*)
         integer(c_int64_t), intent(in), optional :: steps(*)
         real(c_double), value :: alpha
         type(c_outputs), intent(in) :: outputs
      end function
      integer(c_int) function c_rollout(client, n, windows, steps, horizon, alpha, outputs) &
         bind(c, name="spallcast_rollout")
         import
         type(c_ptr), value :: client
         integer(c_size_t), value :: n
         real(c_double), intent(in) :: windows(*)
         integer(c_int64_t), intent(in), optional :: steps(*)
         integer(c_int), value :: horizon
         real(c_double), value :: alpha
         type(c_outputs), intent(in) :: outputs
      end function
      pure integer(c_size_t) function c_history_size(window, channels) &
         bind(c, name="spallcast_history_size")
         import
         integer(c_int), value :: window, channels
      end function
      integer(c_int) function c_history_init(history, window, channels, dt, start_time) &
         bind(c, name="spallcast_history_init")
         import
         real(c_double), intent(inout) :: history(*)
         integer(c_int), value :: window, channels
         real(c_double), value :: dt, start_time
      end function
      integer(c_int) function c_history_push(history, time, values) &
         bind(c, name="spallcast_history_push")
         import
         real(c_double), intent(inout) :: history(*)
         real(c_double), value :: time
         real(c_double), intent(in) :: values(*)
      end function
      pure integer(c_int64_t) function c_history_step(history) bind(c, name="spallcast_history_step")
         import
         real(c_double), intent(in) :: history(*)
      end function
      integer(c_int) function c_history_window(history, window) &
         bind(c, name="spallcast_history_window")
         import
         real(c_double), intent(in) :: history(*)
         real(c_double), intent(inout) :: window(*)
      end function
      integer(c_size_t) function c_strlen(text) bind(c, name="strlen")
         import
         type(c_ptr), value :: text
      end function
   end interface

contains

   !> Trimmed and NUL-terminated; `default`, or else empty, if `text` is absent.
   function to_c(text, default)
      character(*), intent(in), optional :: text, default
      character(:), allocatable :: to_c
      to_c = c_null_char
      if (present(default)) to_c = default//c_null_char
      if (present(text)) to_c = trim(text)//c_null_char
   end function

   function from_c(text)
      type(c_ptr), intent(in) :: text
      character(:), allocatable :: from_c
      character(kind=c_char), pointer :: letters(:)
      call c_f_pointer(text, letters, [c_strlen(text)])
      from_c = transfer(letters, repeat(" ", size(letters)))
   end function

   !> What a status means. After a client's call, its `message()` says more.
   function spallcast_status_text(status) result(text)
      integer, intent(in) :: status
      character(:), allocatable :: text
      text = from_c(c_status_text(int(status, c_int)))
   end function

end module
