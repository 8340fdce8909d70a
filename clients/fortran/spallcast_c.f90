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

   type, bind(c) :: c_model
      integer(c_size_t) :: size = 0
      integer(c_int) :: window = 0, channels = 0, scenario = 0, drives = 0, steps = 0, gives_chance = 0
      real(c_double) :: dt = 0, start_time = 0
      integer(c_int) :: gives_interval_if_changed = 0, gives_draws = 0
   end type

   type, bind(c) :: c_inputs
      integer(c_size_t) :: size = 0, n = 0
      real(c_double) :: alpha = 0.95_c_double
      type(c_ptr) :: windows = c_null_ptr, steps = c_null_ptr, scenarios = c_null_ptr, drives = c_null_ptr
      integer(c_int) :: horizon = 0, path_band = 0, exceed_channel = 0
      real(c_double) :: exceed_value = 0
      integer(c_int64_t) :: draw = 0
      type(c_ptr) :: cells = c_null_ptr
   end type

   type, bind(c) :: c_answers
      integer(c_size_t) :: size
      type(c_outputs) :: rows
      type(c_ptr) :: chance_of_change = c_null_ptr, exceedance = c_null_ptr
      type(c_ptr) :: interval_if_changed = c_null_ptr, too_few_moves = c_null_ptr, sample = c_null_ptr
   end type

   interface
      pure type(c_ptr) function c_status_text(status) bind(c, name="spallcast_status_text")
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
      pure type(c_ptr) function c_message(client) bind(c, name="spallcast_message")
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
      integer(c_int) function c_set_version(client, version) bind(c, name="spallcast_set_version")
         import
         type(c_ptr), value :: client
         character(kind=c_char), intent(in) :: version(*)
      end function
      pure type(c_ptr) function c_version(client) bind(c, name="spallcast_version")
         import
         type(c_ptr), value :: client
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
      integer(c_int) function c_describe(client, model) bind(c, name="spallcast_describe")
         import
         type(c_ptr), value :: client
         type(c_model), intent(inout) :: model
      end function
      integer(c_int) function c_scenario_index(client, name) bind(c, name="spallcast_scenario_index")
         import
         type(c_ptr), value :: client
         character(kind=c_char), intent(in) :: name(*)
      end function
      integer(c_int) function c_infer(client, inputs, answers) bind(c, name="spallcast_infer")
         import
         type(c_ptr), value :: client
         type(c_inputs), intent(in) :: inputs
         type(c_answers), intent(in) :: answers
      end function
      integer(c_int) function c_forecast(client, inputs, answers) bind(c, name="spallcast_forecast")
         import
         type(c_ptr), value :: client
         type(c_inputs), intent(in) :: inputs
         type(c_answers), intent(in) :: answers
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
      integer(c_int) function c_history_start(history, time, values) &
         bind(c, name="spallcast_history_start")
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
      pure integer(c_size_t) function c_strlen(text) bind(c, name="strlen")
         import
         type(c_ptr), value :: text
      end function
   end interface

contains

   ! No function here or in module spallcast may return character(:), allocatable. gfortran keeps
   ! such a length in a static variable, in the caller too, which threads would share.

   !> Trimmed and NUL-terminated; `default`, or else empty, if `text` is absent.
   subroutine to_c(terminated, text, default)
      character(:), allocatable, intent(out) :: terminated
      character(*), intent(in), optional :: text, default
      terminated = c_null_char
      if (present(default)) terminated = default//c_null_char
      if (present(text)) terminated = trim(text)//c_null_char
   end subroutine

   subroutine from_c(text, copy)
      type(c_ptr), intent(in) :: text
      character(*), intent(out) :: copy
      character(kind=c_char), pointer :: letters(:)
      integer :: i
      call c_f_pointer(text, letters, [c_strlen(text)])
      copy = ""
      do i = 1, min(len(copy), size(letters))
         copy(i:i) = letters(i)
      end do
   end subroutine

   pure integer function status_text_length(status)
      integer, intent(in) :: status
      status_text_length = int(c_strlen(c_status_text(int(status, c_int))))
   end function

   !> What a status means. After a client's call, its `message()` says more.
   function spallcast_status_text(status) result(text)
      integer, intent(in) :: status
      character(status_text_length(status)) :: text
      call from_c(c_status_text(int(status, c_int)), text)
   end function

end module
